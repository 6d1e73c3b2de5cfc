"""Several axes in step, from programs on the board."""

import math
from contextlib import ExitStack

import numpy as np
import pytest

from bangbang_host.paths import FIRMWARE
from bangbang_host.validation.scoring import off_line
from bangbang_host.virtual.launch import simulated
from bench.rigs import rig_of
from bench.whole_board import Trial
from benchmarks.together import limits_for, scored_move

START = "from bangbang import Axes, Fault\naxes = Axes()\n"


@pytest.fixture
def several():
    with ExitStack() as made:

        def make(names=("gearmotor", "n20"), board="pico", **changes):
            rig = rig_of(names, board, **changes)
            return made.enter_context(Trial(rig, simulated(rig, trap_overflow=True)))

        yield make


def when(on, condition, action):
    """Do it once, as soon as the condition holds. The list gets the time."""
    times = []

    def watch():
        if not times and condition():
            times.append(on.board.time_s)
            action()

    on.board.watchers.append(watch)
    return times


@pytest.mark.parametrize(
    ("names", "distances", "board"),
    [
        (("gearmotor", "n20"), (1000, -400), "pico"),
        (("gearmotor", "n20"), (-300, 700), "esp32"),
        (("servo", "wheel"), (2500, 40), "pico"),
        (("gearmotor", "n20", "servo", "wheel"), (-500, 800, 300, 3), "pico"),
    ],
)
def test_they_keep_to_the_line_and_arrive_in_the_least_time(several, names, distances, board):
    result = scored_move(several(names, board), distances)
    assert result.met, result


def test_they_start_on_one_tick(several):
    _, _, duties = several().traced("axes.move_to({'a': 500, 'b': -500})")
    assert not duties[0].any()
    assert duties[1].all()


def test_one_that_a_load_slows_holds_the_other_back(several):
    on = several()
    when(on, lambda: on.motor.position_counts > 100, lambda: setattr(on.motor, "push", -0.7))
    when(on, lambda: on.motor.position_counts > 1200, lambda: setattr(on.motor, "push", 0))
    time_s, positions, _ = on.traced("axes.move_to({'a': 1500, 'b': 1500})")
    assert off_line(positions, (0, 0), (1500, 1500)).max() < 8
    assert time_s[np.argmax(positions[:, 1] > 1490)] > 0.5  # alone, it takes 0.32 s


def test_each_has_its_own_speed_again_afterwards(several):
    on = several()
    on.motors[0].jammed = True
    program = """
axes.move_to({'a': 900, 'b': 900}, wait=False)
axes.sleep_ms(20)
axes.stop()
axes['b'].move_to(900)
print(axes['b'].position)
"""
    assert int(on.run_program(START + program)) == pytest.approx(900, abs=2)


def test_a_fault_in_one_brakes_the_other_at_once_with_no_polling(several):
    on = several(switches=True)
    low_pin = on.rig.min_switch_pin
    when(on, lambda: on.motor.position_counts < -300, lambda: on.wiring.open_pins.add(low_pin))
    program = "axes.move_to({'a': -9000, 'b': 9000}, wait=False)\nimport time\ntime.sleep(0.4)"
    time_s, _, duties = on.traced(program)
    off_s = time_s[np.flatnonzero(duties[:, 0])[-1]]
    braking_s = time_s[np.argmax(duties[:, 1] < -0.9) - 1]
    assert 0 <= braking_s - off_s < 1.2 / on.rig.rate_hz
    assert on.motors[1].speed_counts_per_s == 0


def test_each_keeps_its_own_fault_through_a_reset(several):
    on = several()
    on.motors[1].jammed = True
    program = """
try:
    axes.move_to({'a': 900, 'b': 900})
except Fault as fault:
    print(fault.name, fault.axis, axes.moving)
axes.close()
"""
    assert on.run_program(START + program) == "stalled b False\n"
    assert abs(on.motor.position_counts) < 20
    on.board.reset(whole_chip=True)
    on.board.run(0.01)
    assert on.run_program(START + "print(axes.fault)\naxes.clear()\nprint(axes.fault)") == (
        "{'b': 'stalled'}\n{}\n"
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("move_to({'a': 100, 'b': 2000})", "b: 2000 is beyond the travel limits"),
        ("move_to({'a': 100, 'c': 100})", "there is no axis c"),
        ("move_to({})", "no axis is named"),
        ("move_to(100)", "give a dict"),
        ("move_to({'a': 100, 'b': float('nan')})", "ValueError"),
        ("home({'a': -1, 'b': 0})", "b: the direction"),
    ],
)
def test_a_request_that_one_refuses_moves_none(several, call, words):
    on = several(max_position_counts=1000)
    assert words in on.run_program(f"{START}axes.{call}")
    assert [motor.peak_current for motor in on.motors] == [0, 0]


def test_a_member_takes_no_move_of_its_own_and_its_stop_stops_all(several):
    program = """
axes.move_to({'a': 9000, 'b': 9000}, wait=False)
axes.sleep_ms(30)
try:
    axes['a'].move_to(0)
except ValueError as error:
    print(error)
axes['a'].stop()
axes.wait()
print(axes['b'].position < 500)
"""
    out = several().run_program(START + program)
    assert out == "it is moving in step with other axes. Stop them first.\nTrue\n"


def test_new_targets_in_mid_move_are_reached(several):
    on = several()
    on.traced(
        "axes.move_to({'a': 3000, 'b': 3000}, wait=False)\naxes.sleep_ms(80)\n"
        "axes.move_to({'a': -200, 'b': 900})\naxes.move_by({'a': 50})"
    )
    assert [motor.position_counts for motor in on.motors] == pytest.approx([-150, 900], abs=2.5)


@pytest.mark.parametrize("switches", [True, False])
def test_a_gantry_is_homed_square(several, switches):
    on = several(("gearmotor", "cart"), switches=switches)
    for wiring, end in zip(on.board.wirings, (-500, -540), strict=True):
        wiring.switches_at_counts = (end, math.inf)
        wiring.motor.hard_stops_counts = (-math.inf if switches else end, math.inf)
    _, positions, _ = on.traced("axes.home({'a': -1, 'b': -1})\naxes.move_to({'a': 90, 'b': 90})")
    assert positions[-1] == pytest.approx([-410, -450], abs=4)
    first_home = np.argmax(positions[:, 0] < -495)
    assert np.abs(np.diff(positions[:first_home])).max() < 12


def test_the_robot_drives_its_square(several):
    on = several(names={"left": "gearmotor", "right": "n20"})
    out = on.run_program((FIRMWARE / "examples/square.py").read_text())
    assert out.count("corner") == 4
    assert [motor.position_counts for motor in on.motors] == pytest.approx([8800, 3200], abs=2.5)


def test_a_run_keeps_its_proportion_under_a_load_and_ends_at_the_first_limit(several):
    on = several(max_position_counts=3000)
    when(on, lambda: on.motor.position_counts > 500, lambda: setattr(on.motor, "push", -0.6))
    when(on, lambda: on.motor.position_counts > 1500, lambda: setattr(on.motor, "push", 0))
    _, positions, _ = on.traced("axes.run({'a': 6000, 'b': -2000})\naxes.wait()")
    assert off_line(positions, (0, 0), (3, -1)).max() < 8
    assert positions[-1] == pytest.approx([3000, -1000], abs=2.5)


BELTS = ("belt-cart", "belt-cart")


@pytest.mark.parametrize("limit", limits_for(BELTS))
@pytest.mark.parametrize("names", [BELTS, ("geared-wheel", "belt-cart")])
def test_a_line_is_kept_on_belts_under_every_limit(several, names, limit):
    result = scored_move(several(names, limits=limits_for(names)[limit]), (2000, 500))
    assert result.met, result


def most_accel(time_s, positions, over_s=0.02):
    grid = np.arange(0, time_s[-1], over_s)
    return (
        max(abs(np.diff(np.interp(grid, time_s, each), 2)).max() for each in positions.T)
        / over_s**2
    )


@pytest.mark.parametrize(
    "then", ["wait()", "stop()", "move_to({'a': -300, 'b': 900}, max_accel=20000)"]
)
def test_a_line_keeps_to_its_limit_on_acceleration_however_it_ends(several, then):
    begin = "axes.move_to({'a': 2000, 'b': -900}, max_accel=20000, wait=False)\naxes.sleep_ms(200)"
    time_s, positions, _ = several().traced(f"{begin}\naxes.{then}")
    assert 18_000 < most_accel(time_s, positions) < 23_000


def test_a_jam_under_a_gentle_limit_is_a_stall_and_the_other_waits(several):
    on = several()
    jammed = when(
        on, lambda: on.motor.position_counts > 100, lambda: setattr(on.motor, "jammed", True)
    )
    out = on.run_program(START + "axes.move_to({'a': 2000, 'b': 2000}, max_accel=10000)")
    assert "stalled on a" in out
    assert on.board.time_s - jammed[0] < 0.15
    assert on.motors[1].position_counts < 120


def test_one_that_a_new_request_leaves_out_goes_on_to_its_target(several):
    on = several()
    on.traced(
        "axes.move_to({'a': 900, 'b': 2000}, wait=False)\naxes.sleep_ms(20)\naxes.move_to({'a': 0})"
    )
    assert [motor.position_counts for motor in on.motors] == pytest.approx([0, 2000], abs=2.5)


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_run_that_is_asked_for_again_and_again_does_not_drift(several, board):
    program = "for _ in range(60):\n    axes.run({'a': 3000, 'b': -1111.5})\n    axes.sleep_ms(20)"
    time_s, positions, _ = several(board=board).traced(program + "\naxes.stop()")
    gone = [np.diff(np.interp([0.15, 1.15], time_s, each))[0] for each in positions.T]
    assert gone == pytest.approx([3000, -1111.5], abs=2)


def test_a_run_changes_its_speeds_together_and_rests_one_that_is_given_0(several):
    program = """
axes.run({'a': 4000, 'b': 2000})
axes.sleep_ms(100)
axes.run({'a': -3000, 'b': -1500})
axes.sleep_ms(200)
axes.run({'a': 0, 'b': 1000})
axes.sleep_ms(200)
assert not axes['a'].speed and abs(axes['b'].speed - 1000) < 100
axes.stop()
"""
    time_s, positions, _ = several().traced(program)
    assert off_line(positions[time_s < 0.29], (-2000, -1000), (2000, 1000)).max() < 3


def test_a_run_that_starts_near_a_travel_limit_keeps_its_speed_and_its_line(several):
    on = several(max_position_counts=40)
    time_s, positions, _ = on.traced("axes.run({'a': 1500, 'b': -750})\naxes.wait()")
    assert positions[-1] == pytest.approx([40, -20], abs=2.5)
    assert off_line(positions, (0, 0), (40, -20)).max() < 3
    assert time_s[np.argmax(positions[:, 0] > 38)] > 38 / 1500
