"""What the supervisor refuses, remembers and names, seen from a program on the board."""

import pytest

from bangbang_host.rig import Limits

START = """
from bangbang import Axis, Fault
axis = Axis()
motor = axis._motor
def attempt(action, *arguments, **options):
    try:
        action(*arguments, **options)
        return "done"
    except Fault as fault:
        return fault.name
    except ValueError:
        return "refused"
"""


def printed(on, *lines):
    return on.run_program(START + "\n".join(lines)).split()


def test_each_limit_is_the_tighter_of_the_rigs_and_the_one_asked_for(trial):
    on = trial(limits=Limits(5000, None, 0.8, 0.6))
    asked = [
        *(((4000, 9000, 0.9, 0.5), [4000, 9000, 0.8, 0.5]),) * 2,
        ((6000, 9000, 0.9, 0.5), [5000, 9000, 0.8, 0.5]),
        ((6000, 8000, 0.9, 0.5), [5000, 8000, 0.8, 0.5]),
        ((6000, 8000, 0.7, 0.5), [5000, 8000, 0.7, 0.5]),
        ((6000, 8000, 0.7, 0.7), [5000, 8000, 0.7, 0.6]),
        ((4000, 8000, 0.7, 0.7), [4000, 8000, 0.7, 0.6]),
        ((4000, 9000, 0.7, 0.7), [4000, 9000, 0.7, 0.6]),
        ((4000, 9000, 0.9, 0.7), [4000, 9000, 0.8, 0.6]),
        ((4000, 9000, 0.9, 0.5), [4000, 9000, 0.8, 0.5]),
        ((4000, 0.7, 0.9, 0.5), [4000, 0.7, 0.8, 0.5]),
        ((4000, 0.7, 0.7, 0.5), [4000, 0.7, 0.7, 0.5]),
        ((0.5, 9000, 0.9, 0.5), [0.5, 9000, 0.8, 0.5]),
    ]
    out = printed(on, *(f"print(*motor.limits{each}.values())" for each, _ in asked))
    assert [*map(float, out)] == [limit for _, limits in asked for limit in limits]


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("other_end", [True, False])
def test_a_travel_limit_moves_with_the_zero_and_may_stand_alone(trial, way, other_end):
    ends = [-way * 5000 if other_end else None, way * 300][::way]
    on = trial(min_position_counts=ends[0], max_position_counts=ends[1])
    moves = [f"print(attempt(axis.move_to, {way * each}))" for each in (-900, 301, 300)]
    out = printed(on, f"axis.zero({way * 100})", *moves, "axis.zero(0)", moves[2])
    assert out == ["done", "refused", "done", "done"]
    assert on.motor.position_counts == pytest.approx(way * 500, abs=3)


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("other_end", [True, False])
def test_the_guard_on_travel_follows_the_zero_in_a_hold(trial, way, other_end):
    low, high = [-way * 300 if other_end else None, way * 300][::way]
    on = trial(min_position_counts=low, max_position_counts=high)
    on.axis.zero(way * 290)
    on.axis.move_by(0, after="hold")
    on.motor.push = way * 1.2
    on.board.run(0.1)
    assert on.axis.fault == "out_of_travel"


@pytest.mark.parametrize("way", [-1, 1])
def test_an_open_switch_bars_its_own_side_and_the_other_is_still_watched(trial, way):
    on = trial(switches=True)
    on.wiring.switches_at_counts = tuple(sorted((-way * 10, -way * 400)))
    moves = [f"print(attempt(axis.move_to, {way * each}))" for each in (1, 0, -200, -900)]
    assert printed(on, *moves) == ["refused", "done", "done", "limit_switch"]


def test_the_target_is_kept_only_while_the_shaft_is_within_the_band_of_it(trial):
    on = trial()
    on.axis.move_to(100)
    for off_counts, target in (1, 100), (2, 100), (-2, 100), (3, 103), (-3, 97):
        on.motor.position_counts = 100 + off_counts
        on.board.run(0.01)
        assert on.axis.status().target_counts == target


@pytest.mark.parametrize(
    ("motion", "action", "result"),
    [
        ("move_to(900", "zero", "refused"),
        ("move_to(900", "move_to, 5", "done"),
        ("run_until_stalled(900", "move_to, 5", "done"),
        ("home(1", "move_to, 5", "refused"),
        ("home(1", "zero", "refused"),
    ],
)
def test_what_may_cut_into_a_motion(trial, motion, action, result):
    out = printed(trial(), f"axis.{motion}, wait=False)", f"print(attempt(axis.{action}))")
    assert out == [result]


def test_each_guard_has_its_name_and_the_most_telling_comes_first(trial):
    names = "limit_switch overrun reversed stalled too_fast out_of_travel timed_out overheated"
    out = printed(
        trial(),
        "from bangbang.control import step",
        "for rested in 0, -1:",
        "    motor.controller.command.words[step.HAS_RESTED] = rested",
        "    for tripped in 0, 1, 2, 4, 8, 16, 32, 64, 128, 64 + 8, 64 + 128:",
        "        motor.controller.s[step.TRIPPED] = tripped",
        "        print(motor.diagnose())",
    )
    moving = ["link_lost", *names.split(), "stalled", "timed_out"]
    assert out == [*moving, *moving[:7], "hunting", *moving[8:]]


def test_the_first_fault_stays_and_outlasts_the_program(trial):
    on = trial(switches=True)
    on.motor.jammed = True
    assert printed(on, "print(attempt(axis.move_to, 500))") == ["stalled"]
    on.wiring.open_pins.add(on.rig.estop_pin)
    assert printed(on, "print(attempt(axis.move_to, 500), axis.fault)") == ["stalled"] * 2
    on.wiring.open_pins.clear()
    assert printed(on, "axis.clear()", "axis.close()", "print(Axis().fault)") == ["None"]


@pytest.mark.parametrize(("wait", "fault"), [(False, "interrupted"), (True, "None")])
def test_closing_is_a_fault_only_in_mid_move(trial, wait, fault):
    on = trial()
    move = f"axis.move_to(200, after='hold', wait={wait})"
    assert printed(on, move, "axis.close()", "print(Axis().fault)") == [fault]
    assert not on.board.duty


@pytest.mark.parametrize(
    ("rig_after", "after", "jammed", "duty"),
    [
        ("brake", None, False, 0),
        ("brake", "coast", False, None),
        ("coast", None, False, None),
        ("coast", "brake", False, 0),
        ("coast", "hold", False, "any"),
        ("coast", None, True, 0),  # a fault always brakes
    ],
)
def test_the_bridge_is_left_as_was_asked(trial, rig_after, after, jammed, duty):
    on = trial(after=rig_after)
    assert on.axis.position == 0
    assert on.board.duty == (None if rig_after == "coast" else 0)
    on.motor.jammed = jammed
    on.axis.move_to(200, after=after, wait=False)
    on.board.run(0.3)
    assert on.axis.status().armed == (duty == "any")
    assert duty == "any" or on.board.duty == duty


def test_a_hold_is_left_as_it_is_by_stop(trial):
    on = trial()
    lines = "axis.move_to(200, after='hold')", "axis.stop(wait=False)", "print(axis.moving)"
    assert printed(on, *lines, "axis.release()") == ["False"]


@pytest.mark.parametrize("way", [-1, 1])
def test_a_target_beyond_32_bits_is_refused_unless_it_is_a_step_across_the_wrap(trial, way):
    on, edge = trial(), way * (2**31 - 10)
    moves = [f"print(attempt(axis.move_to, {edge + way * each}))" for each in (2**32, 100)]
    assert printed(on, f"axis.zero({edge})", *moves) == ["refused", "done"]
    assert on.motor.position_counts == pytest.approx(way * 100, abs=2.5)


def test_a_limit_of_0_is_not_taken_for_none(trial):
    limits = "max_speed", "max_accel", "max_drive", "max_current"
    moves = [f"print(attempt(axis.move_to, 50, {name}=0))" for name in limits]
    assert printed(trial(), *moves) == ["refused"] * 4


def test_the_travel_is_guarded_again_after_homing_is_stopped(trial):
    on = trial(min_position_counts=-300, max_position_counts=300)
    lines = "axis.home(wait=False)", "axis.sleep_ms(20)", "axis.stop()", "axis.run(5000)"
    printed(on, *lines, "axis.sleep_ms(300)")
    assert on.motor.position_counts == pytest.approx(300, abs=2.5)


def test_the_zero_is_known_once_it_has_been_set(trial):
    on = trial()
    assert not on.axis.status().zero_known
    on.axis.zero(5)
    assert on.axis.status().zero_known


@pytest.mark.parametrize(
    ("after", "sleep_ms", "duty"),
    [("coast", 300, None), ("coast", 5, 0), ("brake", 300, 0), ("hold", 300, 0)],
)
def test_closing_coasts_only_if_the_move_was_to_coast_and_had_ended(trial, after, sleep_ms, duty):
    on = trial()
    move = f"axis.move_to(200, after='{after}', wait=False)"
    printed(on, "import time", move, f"time.sleep_ms({sleep_ms})", "axis.close()")
    assert on.board.duty == duty


def test_a_stored_fault_that_this_firmware_has_no_name_for_does_not_stop_it_starting(trial):
    lines = "from bangbang.faults import NAMES", "motor.port.remember(len(NAMES))"
    assert printed(trial(), *lines, "print(Axis().fault)") == ["None"]


def test_the_speed_is_shown_before_there_is_a_model(trial):
    on = trial("wheel", model=None)
    assert on.axis.speed == 0
    on.motor.speed_counts_per_s = 20_000
    on.axis.sleep(0.05)
    assert on.axis.speed == pytest.approx(on.motor.speed_counts_per_s, rel=0.03)
