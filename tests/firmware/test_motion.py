"""Speeds, streams of setpoints, end speeds and gripping, from programs on the board."""

import math

import numpy as np
import pytest

from bangbang_host import Fault, validate
from bangbang_host.rig import Limits
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import optimum
from bench.rigs import rig_on
from benchmarks import following

START = "from bangbang import Axis, Fault\naxis = Axis()\n"
TRAVEL = {"min_position_counts": -1000, "max_position_counts": 1000}


def at(trace, time_s):
    return np.interp(time_s, trace[:, 0], trace[:, 1])


def test_a_geared_wheel_meets_every_target():
    assert max(following.ours(rig_on("geared-wheel")).misses) <= 1


@pytest.mark.parametrize(("board", "speed"), [("pico", 2.5), ("esp32", -3333)])
def test_a_run_does_not_drift_even_if_it_is_asked_for_again_and_again(trial, board, speed):
    program = f"for _ in range(70):\n    axis.run({speed})\n    axis.sleep_ms(20)"
    trace, _ = trial("gearmotor", board).traced_axis(program)
    assert at(trace, 1.35) - at(trace, 0.15) == pytest.approx(1.2 * speed, abs=2)


def test_a_run_goes_on_across_the_wrap(trial):
    program = "axis.zero(2**31 - 100)\naxis.run(2000)\naxis.sleep_ms(200)\nprint(axis.position)"
    assert -(2**31) + 250 < int(trial().run_program(START + program)) < -(2**31) + 300


@pytest.mark.parametrize(
    "call", ["run(8000)", "run(-300)", "move_to(500, end_speed=3000, wait=False)"]
)
def test_a_run_stops_for_its_travel_limit_with_no_polling(trial, call):
    on = trial(min_position_counts=-100, max_position_counts=1000)
    trace, _ = on.traced_axis(
        f"axis.{call}\ntime.sleep(0.6)\nassert not axis.moving and not axis.fault"
    )
    assert -102.5 < trace[:, 1].min() <= trace[:, 1].max() < 1002.5
    assert on.motor.position_counts < -97 or on.motor.position_counts > 900


def test_a_shaft_that_is_held_back_and_let_go_does_not_catch_up(trial):
    on = trial()
    on.board.watchers.append(
        lambda: setattr(on.motor, "push", -0.9 * (0.3 < on.board.time_s < 0.6))
    )
    trace, _ = on.traced_axis("axis.run(3000)\naxis.sleep_ms(1000)")
    assert at(trace, 0.6) - at(trace, 0.4) < 200
    assert at(trace, 0.95) - at(trace, 0.6) < 0.35 * 3000 + 15


def test_run_0_holds_and_stop_ends_a_run(trial):
    program = """
axis.run(4000)
axis.sleep_ms(100)
axis.run(0)
axis.wait()
print(axis._motor.port.armed)
axis.run(-4000)
axis.sleep_ms(100)
axis.stop()
print(axis._motor.port.armed, abs(axis.speed) < 200)
"""
    assert trial().run_program(START + program) == "True\nFalse True\n"


def test_the_speed_is_right_with_the_drive_off(trial):
    on = trial()
    on.motor.push = 0.3
    out = on.run_program(START + "axis.sleep_ms(400)\nprint(axis.speed)")
    assert int(out) == pytest.approx(on.motor.speed_counts_per_s, rel=0.04)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("run(11000)", "top speed is 10137 counts/s"),
        ("run(float('nan'))", "top speed is 10137"),
        ("run(float('-inf'))", "top speed is 10137"),
        ("run(3000, max_speed=2500)", "top speed is 2500"),
        ("run(6000, max_drive=0.5)", "top speed is 48"),
        ("follow(10, 99999)", "top speed"),
        ("follow(float('inf'))", "finite"),
        ("follow(9000)", "beyond the travel"),
        ("move_to(float('inf'))", "finite"),
        ("move_to(900, end_speed=20000)", "top speed"),
        ("move_to(990, end_speed=5000)", "no room"),
        ("move_to(500, end_speed=500, law='textbook')", "textbook"),
        ("run_until_stalled(0)", "must not be 0"),
        ("run_until_stalled(500, timeout_s=-1)", "positive"),
    ],
)
def test_a_refusal_leaves_the_motion_as_it_was(trial, call, words):
    on = trial(**TRAVEL)
    program = f"""
axis.run(1000)
try:
    axis.{call}
except ValueError as error:
    print(error)
axis.sleep_ms(100)
"""
    assert words in on.run_program(START + program)
    assert on.motor.position_counts == pytest.approx(100, abs=12)


@pytest.mark.parametrize("name", ["gearmotor", "wheel"])
@pytest.mark.parametrize(("target", "speed"), [(1500, 4000), (20, 5000), (600, -3000)])
def test_a_target_is_passed_at_its_end_speed_in_the_least_time(trial, name, target, speed):
    on = trial(name)
    program = f"""
print(time.ticks_us())
axis.move_to({target}, end_speed={speed})
print(time.ticks_us())
axis.sleep_ms(100)
"""
    trace, (began_s, passed_s) = on.traced_axis(program)
    best = optimum(plant_for(on.rig.model, on.rig.limits), -target, end_velocity=speed)
    assert passed_s - began_s < 1.05 * best.time + 0.006
    assert at(trace, passed_s) == pytest.approx(target, abs=0.004 * abs(speed))
    for time_s in passed_s, passed_s + 0.07:
        assert at(trace, time_s + 0.02) - at(trace, time_s) == pytest.approx(0.02 * speed, abs=5)


def stream(position, speed="None", count=40):
    return (
        f"for i in range({count}):\n    axis.follow({position}, {speed})\n    axis.sleep_ms(20)\n"
    )


@pytest.mark.parametrize("speed", ["None", "2000"])
def test_when_setpoints_stop_it_comes_to_rest_at_the_last(trial, speed):
    on = trial()
    trace, (ended_s,) = on.traced_axis(
        stream("40 * i", speed, 20) + "print(time.ticks_us())\naxis.wait()"
    )
    assert trace[:, 1].max() < 760 + 2000 * (0.08 if speed == "None" else 0.27)
    assert on.motor.position_counts == pytest.approx(760, abs=2.5)
    assert trace[-1, 0] < ended_s + 0.45


def test_a_jump_in_the_stream_is_not_taken_for_a_speed_and_a_standing_one_is_quiet(trial):
    trace, _ = trial().traced_axis(stream("60 * (i > 3)"))
    assert 58 < trace[:, 1].max() < 65
    assert not trace[trace[:, 0] > 0.5, 2].any()


def test_a_stream_that_ends_on_a_travel_limit_does_not_pass_it(trial):
    trace, _ = trial(**TRAVEL).traced_axis(stream("min(125 * i, 1000)", count=12) + "axis.wait()")
    assert 997.5 < trace[:, 1].max() < 1003.5


def test_setpoints_that_are_delivered_unevenly_are_followed_smoothly(trial):
    program = """
began_us = time.ticks_us()
print(began_us)
for i in range(88):
    time.sleep_us(began_us + 20000 * i + i * i * 769 % 2000 - time.ticks_us())
    axis.follow(600 * math.sin(2 * math.pi * 0.7 * i / 50))
"""
    trace, (began_s,) = trial().traced_axis(program)
    rms_counts, flat_out = following.score_sine(trace, began_s + 0.001)
    assert rms_counts < 4
    assert flat_out < 0.02


@pytest.mark.parametrize("after", ["brake", "hold"])
def test_a_gripper_closes_until_it_meets_something(trial, after):
    on = trial()
    on.motor.hard_stops_counts = (-math.inf, 400)
    program = f"""
print(axis.run_until_stalled(2000, max_current=0.3, after="{after}"))
axis.sleep_ms(2500)
print(axis.fault, axis.moving)
"""
    assert on.run_program(START + program) == "400\nNone False\n"
    assert on.motor.current == pytest.approx(0.3 if after == "hold" else 0, abs=0.01)
    assert on.motor.peak_current < 0.45  # the back-EMF is gone before the estimate knows


def test_a_grip_outlasts_the_laptop_and_opens_again(trial):
    on = trial()
    on.motor.hard_stops_counts = (-300, math.inf)
    assert on.axis.run_until_stalled(-2000, max_current=0.3, after="hold") == -300
    on.board.run(1)
    on.axis.move_to(0)
    assert on.motor.position_counts == pytest.approx(0, abs=2.5)


@pytest.mark.parametrize("bound", ["max_distance=300", "timeout_s=0.15"])
def test_a_gripper_that_meets_nothing_stops_with_no_polling(trial, bound):
    on = trial()
    program = f"axis.run_until_stalled(2000, {bound}, wait=False)\nimport time\ntime.sleep(0.5)"
    assert on.run_program(f"{START}{program}\nprint(axis.fault)") == "stall_not_found\n"
    assert 240 < on.motor.position_counts < 310


def test_a_lost_encoder_is_not_gripped_for_ever(trial):
    on = trial()
    on.wiring.encoder_gain = 0
    with pytest.raises(Fault, match="stalled"):
        on.axis.run_until_stalled(2000, after="hold")
    assert not on.board.duty


@pytest.mark.parametrize(
    "begin",
    [
        lambda axis: axis.run(3000),
        lambda axis: axis.move_to(200, end_speed=3000),
        lambda axis: axis.channel.run_until_stalled(3000, Limits()),
    ],
)
def test_a_silent_laptop_ends_the_motion(trial, begin):
    on = trial()
    begin(on.axis)
    on.board.run(0.6)
    assert (on.motor.speed_counts_per_s, on.reconnect().fault) == (0, "link_lost")


@pytest.mark.parametrize(
    ("name", "speed", "limits"),
    [
        ("wheel", 3300, {}),
        ("servo", 8000, {"max_accel": 77_000}),
        ("geared-wheel", 4000, {}),
        ("belt-cart", 20_000, {}),
        ("cart", 2000, {"max_accel": 24_000}),
    ],
)
def test_a_gripper_that_hits_something_hard_grips_it(trial, name, speed, limits):
    on = trial(name)
    on.motor.hard_stops_counts = (-math.inf, 500)
    assert on.axis.run_until_stalled(speed, after="hold", **limits) == pytest.approx(500, abs=2)
    on.axis.sleep(0.2)
    assert (on.axis.fault, on.axis.position) == (None, 500)


def test_a_gripper_whose_gears_throw_the_motor_back_still_grips(trial):
    on = trial("geared-wheel")

    def stop_the_load():
        if on.motor.load_position_counts > 500:
            on.motor.load_position_counts, on.motor.load_speed_counts_per_s = 500, 0

    on.board.watchers.append(stop_the_load)
    assert on.axis.run_until_stalled(3000, after="hold") == pytest.approx(505, abs=5)


def test_a_gripper_that_is_slow_to_brake_still_searches_its_whole_distance(trial):
    on = trial()
    on.motor.hard_stops_counts = (-math.inf, 550)
    assert on.axis.run_until_stalled(2000, max_accel=5000, max_distance=600) == 550


def test_a_gripper_that_is_slowed_gives_up_on_time(trial):
    on = trial()
    with pytest.raises(Fault, match="stall_not_found"):
        on.axis.run_until_stalled(2000, max_accel=5000, timeout_s=0.1)
    assert on.motor.position_counts < 80  # 25 counts by then, and as many to brake


def test_a_programs_run_has_no_lease_to_run_out(trial):
    program = """
from bangbang.control.step import LEASE_TICKS
axis.run(1000)
for _ in range(2):
    axis.sleep_ms(20)
    print(axis._motor.controller.command.words[LEASE_TICKS])
"""
    on = trial()
    on.axis.run(500)  # whose lease it must not inherit
    assert on.run_program(START + "axis.clear()" + program).split() == ["0", "0"]


@pytest.mark.parametrize("accel", [15_000, 50_000, 500_000])
def test_a_belt_brakes_at_the_acceleration_that_it_is_allowed(trial, accel):
    run = trial("belt-cart").axis.move_to(2000, max_accel=accel)
    verdict = validate(run)
    assert verdict.passed
    assert run.position_counts.max() <= 2003
    assert run.time_s[np.argmax(run.position_counts >= 1998)] < 1.1 * 2 * math.sqrt(2000 / accel)
