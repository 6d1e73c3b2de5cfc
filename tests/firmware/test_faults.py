"""Every way that a move can go wrong, on each chip's port, in the simulator."""

import contextlib
import math
from dataclasses import replace

import pytest

from bangbang_host import BangbangError, Fault, read_run
from bench import mishaps
from bench.rigs import BOARDS, RIGS, limits_of, rig_on
from benchmarks import runaways
from benchmarks.false_alarms import false_alarms

# The fault, and the most milliseconds that the drive may stay on. None is two ticks.
EXPECTED = {
    "leads swapped beforehand": ("reversed", 50),
    "leads swapped": ("reversed", 50),
    "channels swapped": ("reversed", 50),
    "encoder unplugged": ("stalled", 100),
    "one channel dead": ("stalled", 100),
    "jam": ("stalled", 100),
    "limit switch": ("limit_switch", None),
    "emergency stop": ("emergency_stop", None),
    "Ctrl-C on the board": ("interrupted", 50),
    "brown-out": ("reset", 1),
    "exception in the program": ("interrupted", 50),
    "exception in the tick": ("interrupted", 50),
    "soft reset": ("interrupted", 50),
    "hard reset": ("reset", 5),
    "timer stops": ("timer_stopped", 50),
    "timer stops, program stuck": ("reset", 50),
    "ticks overrun": ("overrun", 50),
    "laptop gone": ("link_lost", 500),
}
ON_ESP32 = {
    "soft reset": ("reset", 50),
    "timer stops, program stuck": ("reset", 105),
    "ticks overrun": ("overrun", 100),
}
every_board = pytest.mark.parametrize("board", BOARDS)
every_port = pytest.mark.parametrize("board", ["pico", "esp32"])


def check(on, case):
    fault, limit_ms = EXPECTED[case]
    if "esp32" in on.rig.board.chip:
        fault, limit_ms = ON_ESP32.get(case, (fault, limit_ms))
    limit_s = limit_ms / 1000 if limit_ms else 2 / on.rig.rate_hz + on.motor.physics.delay_s

    reaction = mishaps.cases()[case](on)

    assert reaction.fault == fault
    assert 0 <= reaction.off_after_s <= limit_s
    assert not on.board.duty
    with pytest.raises(Fault, match=fault):
        on.axis.move_by(-100)


@every_board
@pytest.mark.parametrize("case", mishaps.cases())
def test_the_drive_goes_off_in_time_and_the_fault_latches(trial, board, case):
    check(trial("gearmotor", board, switches=True), case)


@pytest.mark.parametrize("rig", [name for name in RIGS if name != "gearmotor"])
@pytest.mark.parametrize("case", [*list(EXPECTED)[:6], "laptop gone"])
def test_the_guards_hold_on_every_rig(trial, rig, case):
    check(trial(rig, switches=True), case)


@every_port
@pytest.mark.parametrize("case", ["jam", "soft reset", "timer stops", "timer stops, program stuck"])
def test_after_clear_it_moves_again(trial, board, case):
    on = trial("gearmotor", board)
    mishaps.cases()[case](on)
    on.motor.jammed = False
    on.axis.clear()
    on.axis.move_to(500)
    assert on.axis.fault is None
    assert on.axis.position == pytest.approx(500, abs=2)


def test_swapping_both_the_leads_and_the_channels_still_works(trial):
    on = trial()
    on.wiring.encoder_gain = -1
    on.motor.physics = replace(on.motor.physics, reversed=True)
    on.axis.move_to(1000)
    assert on.motor.position_counts == pytest.approx(-1000, abs=2.5)


def test_the_log_up_to_a_fault_is_kept(trial, tmp_path):
    on = trial()
    on.motor.hard_stops_counts = (-math.inf, 400)
    with pytest.raises(Fault, match=r"stalled.*jam.*bangbang clear") as raised:
        on.axis.move_to(1000, out=tmp_path / "run.csv")
    for run in raised.value.run, read_run(tmp_path / "run.csv"):
        assert (run.fault, run.lost_samples, run.position_counts[-1]) == ("stalled", 0, 400)


@every_port
def test_a_target_beyond_the_travel_is_refused_with_no_motion(trial, board, tmp_path):
    on = trial("gearmotor", board, min_position_counts=-100, max_position_counts=1000)
    for target in 1001, -101:
        with pytest.raises(BangbangError, match="beyond the travel limits"):
            on.axis.move_to(target, out=tmp_path / "run.csv")
    assert math.isnan(on.first_driven_s)
    assert not (tmp_path / "run.csv").exists()


@pytest.mark.parametrize("rig", RIGS)
def test_no_retarget_carries_it_past_a_travel_limit(trial, rig):
    on = trial(rig, min_position_counts=0, max_position_counts=3000)
    seen = []
    on.board.watchers.append(lambda: seen.append(on.motor.position_counts))
    for target, options in (2990, {}), (2000, {"max_accel": 2000}), (0, {"max_drive": 0.3}):
        on.axis.move_to(3000, wait=False)
        while on.axis.position < 1600:
            on.board.run(0.001)
        with contextlib.suppress(BangbangError):  # if it could not stop within these limits
            on.axis.move_to(target, wait=False, **options)
        on.axis.wait()
        on.axis.move_to(0, after="hold")
    assert -2.5 <= min(seen) <= max(seen) <= 3002.5


@every_port
def test_it_backs_away_from_a_limit_switch_but_goes_no_further(trial, board):
    on = trial("gearmotor", board, switches=True)
    on.wiring.switches_at_counts = (-500, 500)
    with pytest.raises(Fault, match="limit_switch"):
        on.axis.move_to(2000)
    on.axis.clear()
    with pytest.raises(BangbangError, match="Move the other way"):
        on.axis.move_by(50)
    on.axis.move_to(0)
    assert on.axis.position == pytest.approx(0, abs=2)


def test_an_emergency_stop_that_is_over_is_not_blamed_for_the_next_fault(trial):
    on = trial(switches=True)
    mishaps.cases()["emergency stop"](on)
    on.wiring.open_pins.clear()
    on.axis.clear()
    assert mishaps.cases()["jam"](on).fault == "stalled"


def test_nothing_moves_or_clears_while_the_emergency_stop_is_open(trial):
    on = trial(switches=True)
    on.wiring.open_pins.add(on.rig.estop_pin)
    for action in lambda: on.axis.move_to(100), on.axis.clear, on.axis.home:
        with pytest.raises(Fault, match="emergency_stop"):
            action()
    assert math.isnan(on.first_driven_s)


@pytest.mark.parametrize("rig", ["wheel", "gearmotor"])
def test_ctrl_c_on_the_laptop_brakes_and_keeps_the_log(trial, rig, tmp_path, monkeypatch):
    on = trial(rig)
    axis, read = on.axis, on.board.read

    def interrupted(size):
        if on.motor.position_counts > 500:
            monkeypatch.undo()
            raise KeyboardInterrupt
        return read(size)

    monkeypatch.setattr(on.board, "read", interrupted)
    with pytest.raises(KeyboardInterrupt):
        axis.move_to(20_000, out=tmp_path / "run.csv")

    run = read_run(tmp_path / "run.csv")
    assert abs(on.motor.speed_counts_per_s) < 50
    assert run.position_counts[-1] == pytest.approx(on.motor.position_counts, abs=3)
    assert run.fault == axis.fault == "interrupted"


def test_a_shaft_that_never_settles_times_out(trial):
    on = trial()
    on.board.watchers.append(
        lambda: setattr(on.motor, "push", math.sin(120 * on.board.time_s) * 1.1)
    )
    with pytest.raises(Fault, match="timed_out"):
        on.axis.move_to(200)
    assert not on.board.duty


@every_port
def test_the_watchdog_never_bites_once_the_motor_is_off(trial, board):
    on = trial("gearmotor", board)
    on.axis.move_to(1000, after="hold", wait=False)
    on.axis.sleep(0.02)
    assert on.board.chip.watchdog_s < on.board.time_s + 0.101
    on.axis.wait()
    on.board.write(b"\r\x03\r\x01\x04")  # as mpremote connects
    on.board.run(30)
    assert on.board.resets == 0
    assert not on.board.duty


def test_a_hold_outlasts_the_laptop(trial):
    on = trial()
    on.axis.move_to(300, after="hold")
    on.board.run(4)
    on.motor.push = 0.5
    on.board.run(0.05)
    on.motor.push = 0
    on.board.run(1)
    assert on.motor.position_counts == pytest.approx(300, abs=2.5)
    assert on.reconnect().status().state == "holding"


def test_a_restart_between_moves_is_reported_and_no_old_zero_is_used(trial):
    on = trial()
    on.axis.move_to(300)
    on.board.power_cycle()
    on.first_driven_s = math.nan
    with pytest.raises(BangbangError, match="lost its zero"):
        on.axis.move_to(0)
    assert math.isnan(on.first_driven_s)
    assert not on.axis.status().zero_known


@pytest.mark.parametrize(
    "case",
    [
        ("leads swapped", "before a move", "accel 1 %", "gearmotor"),
        ("leads swapped", "before a move", "accel 1 %", "geared-wheel"),
        ("leads swapped", "stopping", "accel 10 %", "cart"),
        ("leads swapped", "homing", "all four", "belt-cart"),
        ("channels swapped", "until stalled", "accel 10 %", "belt-cart"),
        ("leads swapped", "following", "speed 600", "n20"),
        ("channels swapped", "moving", "speed 600", "arm"),
        ("channels swapped", "moving", "current 40 %", "gearmotor"),
        ("channels swapped", "in a group", "accel 10 %", "wheel"),
        ("encoder unplugged", "moving", "accel 1 %", "servo"),
        ("encoder unplugged", "moving", "speed 600", "cart"),
        ("encoder unplugged", "homing", "none", "gearmotor"),
        ("encoder unplugged", "taking steps", "drive 40 %", "gearmotor"),
        ("one channel dead", "running", "all four", "geared-wheel"),
        ("one channel dead", "until stalled", "none", "n20"),
        ("jam", "moving", "speed 100", "wheel"),
        ("jam", "before a move", "accel 1 %", "servo"),
        ("encoder unplugged", "homing", "all four", "wheel"),
        ("encoder unplugged", "until stalled", "all four", "wheel"),
        ("one channel dead", "in a group", "accel 10 %", "belt-cart"),
        ("leads swapped", "homing", "accel 1 %", "belt-cart"),
    ],
    ids=", ".join,
)
def test_no_limit_hides_a_runaway(case):
    outcome = runaways.outcome(runaways.Case(*case))
    assert outcome.latched == ("reversed" if "swapped" in case[0] else "stalled")
    assert outcome.met, outcome


@pytest.mark.parametrize(
    ("rig", "limits"),
    [
        ("arm", "none"),
        ("geared-wheel", "all four"),
        ("geared-wheel", "accel 1 %"),
        ("n20", "accel 1 %"),
    ],
)
def test_a_sound_machine_raises_no_alarm_even_when_pushed(rig, limits):
    assert false_alarms(rig_on(rig, limits=limits_of(rig, limits))) == []


@pytest.mark.parametrize(
    ("name", "limits"), [("geared-wheel", {}), ("belt-cart", {"max_speed": 33_000}), ("arm", {})]
)
def test_a_crash_is_a_stall_even_if_the_load_rebounds(trial, name, limits):
    on = trial(name)
    on.motor.hard_stops_counts = (-math.inf, 700)
    with pytest.raises(Fault, match="stalled"):
        on.axis.move_to(2000, **limits)


def test_a_hold_that_cannot_come_to_rest_again_is_hunting(trial):
    on = trial()
    on.axis.move_to(200, after="hold")
    began_s = on.board.time_s
    on.board.watchers.append(
        lambda: setattr(on.motor, "push", math.sin(120 * on.board.time_s) * 1.1)
    )
    with pytest.raises(Fault, match="hunting"):
        on.axis.sleep(3)
        on.axis.wait()
    assert on.last_driven_s - began_s < 2.5


@pytest.mark.parametrize("known", [True, False])
def test_an_arms_weight_stays_with_the_machine_when_a_known_zero_is_moved(trial, known):
    on = trial("arm")
    if known:
        on.axis.move_to(0)
    on.axis.zero(800)  # which says, of a zero that is not yet known, that the arm is level
    on.axis.move_by(0, wait=False)
    on.axis.sleep(0.1)
    assert (on.motor.peak_current > 0.1) != known
    on.axis.wait()  # the wrong weight is learned like any other load
    assert on.axis.position == pytest.approx(800, abs=2)


def test_a_jam_ends_a_calibration_that_is_slowed_by_limits():
    found = runaways.outcome(runaways.Case("jam", "probing", "all four", "n20"))
    assert found.latched == "refused"
    assert found.off_after_s < 0.3
