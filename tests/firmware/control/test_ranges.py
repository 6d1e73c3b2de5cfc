"""The step's integers: exact where the paper's law needs it, and never overflowing."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, assume, given, reject, settings
from hypothesis import strategies as st

from bangbang_host.rig.model import Model
from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.types import Limits
from bangbang_host.virtual.micropython.viper import signed
from bench.harness import HOLDING, Bench
from bench.rigs import reference
from bench.truth import true_model

LONGEST = 1 << 24
RATE_HZ = 2_000


def powers(least, most):
    return st.floats(least, most).map(lambda exponent: 2.0**exponent)


def signed_sizes(bits):
    sizes = powers(0, bits).map(int) | st.just(1 << bits)
    return st.tuples(sizes, st.sampled_from((-1, 1))).map(math.prod)


# Everything that tuning accepts, and some that it does not.
MODELS = st.builds(
    Model,
    accel_counts_per_s2=powers(-15, 5).map(lambda accel: accel * RATE_HZ**2),
    time_constant_s=st.none() | powers(2, 20).map(lambda ticks: ticks / RATE_HZ),
    friction=st.just(0.0) | powers(-9, -1),
    load=st.just(0.0) | st.floats(-0.7, 0.7),
    lag_s=st.just(0.0) | powers(-12, 6).map(lambda ticks: ticks / RATE_HZ),
)
BUILT_MODELS = MODELS.flatmap(
    lambda model: st.builds(
        partial(replace, model),
        gear_friction=st.just(0.0) | st.floats(0, 0.9),
        current_limit=st.none() | powers(-3, 1),
        ring_hz=st.none() | powers(0, 12),
        load_share=st.floats(0, 0.98),
        play_counts=st.just(0.0) | powers(-2, 16),
        spring_per_count=st.just(0.0) | powers(-24, 0) | powers(-24, 0).map(lambda x: -x),
        arm_load=st.just(0.0) | st.floats(0, 0.99),
        arm_turn_counts=powers(3, 29),
        arm_lowest_counts=signed_sizes(29),
        softness=powers(-2, 4),
        braking=st.floats(0.2, 1.2),
    )
)
LIMITS = st.just(Limits()) | st.builds(
    Limits,
    st.none() | powers(4, 30),
    st.none() | powers(8, 30),
    st.just(1.0) | powers(-5, 0),
    st.none() | powers(-5, 5),
)


def started(model, target, limits=Limits(), textbook=False, speed_share=0.0):  # noqa: B008
    try:
        bench = Bench(Simulation(model.accel_counts_per_s2), model, trap_overflow=True)
        bench.controller.s[bench.slots.SPEED] = int(speed_share * bench.controller.tuning.speed_max)
        bench.start(target, limits, textbook=textbook)
    except ValueError:
        reject()
    return bench


@settings(max_examples=200, phases=[Phase.generate])
@given(MODELS | BUILT_MODELS, LIMITS, st.booleans(), signed_sizes(24), st.data())
def test_no_state_or_count_overflows_or_passes_the_drive_limit(
    model, limits, textbook, target, data
):
    speed_share = data.draw(st.floats(-1, 1))
    bench = started(model, target, limits, textbook, speed_share)
    s, slots = bench.controller.s, bench.slots
    # Only a real first bang is measured. The next test makes those.
    bench.controller.command.words[slots.MEASURING] = 0
    s[slots.GAIN] = data.draw(st.sampled_from((1536, 4096, 6656)))
    s[slots.DISTURBANCE] = data.draw(signed_sizes(27))
    steady = s[slots.SPEED] // bench.controller.tuning.count
    for jump in [steady] * 20 + data.draw(st.lists(signed_sizes(17), max_size=8)):
        s[slots.RAW_COUNT] += jump
        bench.step()
        assert abs(s[slots.DRIVE]) <= limits.max_drive * slots.ONE


@settings(max_examples=60, phases=[Phase.generate])
@given(
    MODELS | BUILT_MODELS,
    signed_sizes(24),
    powers(-2, 2),
    st.sampled_from((None, "jam", "leads swapped")),
)
def test_no_first_bang_overflows_however_wrong_the_model(model, target, strength, fault):
    bench = started(model, target)
    bench.motor.physics = Simulation(strength * model.accel_counts_per_s2)
    if fault:
        bench.inject(fault)
    assert abs(bench.run(0.1).drive).max() <= 1


def textbook_drive(model, scaled_speed, gap_counts):
    """The drive's sign for this state, and the paper's, from Python's big integers."""
    bench = started(model, gap_counts, textbook=True)
    s, slots = bench.controller.s, bench.slots
    profile, motor = bench.controller.command.profile, bench.controller.tuning.constants
    speed = scaled_speed << profile[slots.SCALE_SHIFT]
    assume(abs(speed) < profile[slots.SPEED_LIMIT] * 0.99)
    motor[slots.TO_POSITION], motor[slots.TO_SPEED] = 4096, 0  # the observer leaves it alone
    bench.controller.modes.moving[slots.TO_DISTURBANCE] = 0
    s[slots.SPEED] = speed
    bench.step()
    assert s[slots.SPEED] == speed
    f = scaled_speed * abs(scaled_speed) - twice_accel(bench) * gap_counts
    return np.sign(s[slots.DRIVE]), -np.sign(f or scaled_speed)


def twice_accel(bench):
    """2 A, in scaled speeds squared per count."""
    exact = 2 * bench.slots.ONE * bench.controller.tuning.count
    profile = bench.controller.command.profile
    stored = 32 * profile[bench.slots.CURVE]
    assert stored == pytest.approx(exact / 4 ** profile[bench.slots.SCALE_SHIFT], rel=3e-4)
    return stored


WHEELS = powers(-15, 5).map(lambda accel: Model(accel * RATE_HZ**2))


@settings(max_examples=150)
@given(WHEELS, signed_sizes(24), st.integers(-1, 1), st.sampled_from((-1, 1)))
def test_the_textbook_sign_is_exact_next_to_the_curve(model, gap, nudge, side):
    on_curve = math.isqrt(twice_accel(started(model, 0, textbook=True)) * abs(gap))
    drive, expected = textbook_drive(model, side * (on_curve + nudge), gap)
    assert drive == expected


@given(WHEELS, st.integers(-5, 5), st.integers(-1, 1))
def test_the_textbook_sign_is_exact_on_the_curve(model, multiple, nudge):
    factor = twice_accel(started(model, 0, textbook=True))
    gap = factor * multiple * abs(multiple)
    drive, expected = textbook_drive(model, factor * multiple + nudge, gap)
    assert drive == expected


def test_the_textbook_law_does_nothing_at_the_origin():
    bench = Bench(reference("wheel"))
    bench.start(0, textbook=True)
    assert not bench.run(0.01).drive.any()


@pytest.mark.parametrize("origin", [1 << 24, (1 << 30) - 50, (1 << 31) - 100, -(1 << 31) + 5])
def test_a_move_gives_the_same_drive_from_any_position(origin):
    def drives(origin_count):
        bench = Bench(reference("cart"), trap_overflow=True, origin_count=origin_count)
        bench.controller.travel = signed(origin_count - 300), signed(origin_count + 300)
        return [*bench.move(300).trace.drive, *bench.move(-300).trace.drive, bench.tripped]

    assert drives(origin) == drives(0)


@pytest.mark.parametrize(
    ("physics", "target"),
    [(Simulation(2e6), LONGEST), (Simulation(2e6, time_constant_s=1, friction=0.05), -LONGEST)],
)
def test_the_longest_move_arrives_in_minimum_time(physics, target):
    score = Bench(physics, rate_hz=1_000, trap_overflow=True).move(target)
    assert score.ratio() < 1.05
    assert score.trace.state[-1] == HOLDING


def test_the_output_word_wraps():
    bench = Bench(reference("cart"), trap_overflow=True)
    bridge = {"forward": [1, 0], "forward_off": [1, 1], "reverse": [0, 1], "reverse_off": [1, 1]}
    bench.port.set_output(bridge, [0xFFFF] * 2, False, 0)
    bench.start(1_000)
    bench.run(0.001)
    assert bench.output[0] == 0xFFFF


@pytest.mark.parametrize("dead_zone", [0.0137, 0.17411, 0.55, 0.899])
@pytest.mark.parametrize("drop_share", [0, 0.37, 1])
def test_full_drive_is_exactly_full_duty_whatever_the_bridge_loses(dead_zone, drop_share):
    model = replace(true_model(reference("cart")), dead_zone=dead_zone, drop_share=drop_share)
    bench = Bench(reference("cart"), model, trap_overflow=True)
    bridge = {"forward": [1, 0], "forward_off": [0, 0], "reverse": [0, 1], "reverse_off": [0, 0]}
    bench.port.set_output(bridge, [6250] * 2, False, dead_zone, bench.controller.tuning.drop)
    bench.run(0.001)
    assert bench.output[0] == 0
    bench.start(1_000)
    bench.run(0.001)
    assert bench.output[0] == 6250


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"accel_counts_per_s2": 2e8}, "too quick"),
        ({"accel_counts_per_s2": 100}, "too slow"),
        ({"accel_counts_per_s2": math.nan}, "too quick"),
        ({"lag_s": 0.04}, "lag"),
        ({"time_constant_s": 0.001}, "time constant"),
        ({"time_constant_s": -1}, "time constant"),
        ({"friction": 0.5, "load": -0.4}, "too little drive"),
        ({"dead_zone": 0.95}, "too little drive"),
    ],
)
def test_a_model_out_of_range_is_refused(change, cause):
    physics = reference("gearmotor")
    with pytest.raises(ValueError, match=cause):
        Bench(physics, replace(true_model(physics), **change))


@pytest.mark.parametrize(
    ("target", "limits", "cause"),
    [
        (LONGEST + 1, Limits(), "at most 16777216"),
        (-LONGEST - 1, Limits(), "at most 16777216"),
        (100, Limits(max_drive=0.05), "too little drive"),
        (100, Limits(max_drive=1.5), "max_drive"),
        (100, Limits(max_current=math.nan), "positive"),
        (100, Limits(max_speed_counts_per_s=0.5), "speed limit"),
        (100, Limits(max_accel_counts_per_s2=10), "acceleration limit"),
    ],
)
def test_a_move_out_of_range_is_refused_with_no_motion(target, limits, cause):
    bench = Bench(reference("gearmotor"))
    with pytest.raises(ValueError, match=cause):
        bench.start(target, limits)
    assert not bench.run(0.01).drive.any()
