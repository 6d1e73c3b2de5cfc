"""Stopping, resting, and the guards that the benchmark does not time."""

from dataclasses import replace

import pytest

from bangbang_host.rig.types import Limits
from bangbang_host.theory import braking_distance
from bench.harness import ENDED, FAULT, HOLDING, STOPPING, Bench
from bench.rigs import RIGS, reference
from bench.truth import true_model


def under_way(name="gearmotor", limits=Limits()):  # noqa: B008
    bench = Bench(reference(name), trap_overflow=True)
    bench.start(100_000, limits)
    bench.run(0.05)
    return bench


@pytest.mark.parametrize("name", RIGS)
def test_a_stop_brakes_in_about_the_least_distance(name):
    bench = under_way(name)
    began, speed = bench.motor.position_counts, bench.motor.speed_counts_per_s
    least = braking_distance(bench.ideal(0).plant, speed) + 2 * speed * (bench.model.lag_s + 1e-4)
    bench.controller.command.stop()
    trace = bench.run(1, until=ENDED)
    assert trace.state[-1] == HOLDING
    assert trace.position_counts.max() - began < least + 3


def test_a_lapsed_lease_brakes_and_then_faults():
    bench = under_way()
    bench.controller.command.lease(11)
    trace = bench.run(1, until=ENDED)
    assert (trace.state[10], trace.drive[11], trace.state[-1]) == (STOPPING, -1, FAULT)
    assert abs(trace.speed_counts_per_s[-1]) < 300


def test_a_switch_trips_on_its_second_open_tick_but_not_on_a_spike():
    bench = under_way()
    bench.controller.command.profile[bench.slots.WATCHED_INPUTS] = 0b100
    drives = []
    for inputs in 0b100, 0b011, 0b011, 0b100, 0b100, 0:
        bench.inputs[0] = inputs
        drives += [*bench.run(bench.tick_s).drive]
    assert drives == [1, 1, 1, 1, 0, 0]
    assert bench.tripped == bench.slots.SWITCH_OPEN


def test_ticks_that_keep_coming_late_trip():
    bench = under_way()
    bench.clock_us[0] += 400
    assert bench.run(1, until=[FAULT]).duration_s < 0.025
    assert bench.tripped == bench.slots.OVERRUN


@pytest.mark.parametrize("way", [-1, 1])
def test_a_shaft_carried_past_the_travel_trips(way):
    bench = Bench(reference("gearmotor"))
    bench.controller.travel = -100, 100
    bench.move(way * 100)
    bench.motor.push = way * 1.2
    assert 106 < way * bench.run(1, until=[FAULT]).position_counts[-1] < 112
    assert bench.tripped == bench.slots.OUT_OF_TRAVEL


def test_more_speed_than_the_model_allows_trips():
    bench = under_way()
    bench.wiring.encoder_gain = 4  # as noise on its wires might
    assert bench.run(1, until=[FAULT]).duration_s < 0.02
    assert bench.tripped == bench.slots.TOO_FAST


def test_late_ticks_now_and_then_are_forgiven_and_so_are_those_before_arming():
    bench = Bench(reference("gearmotor"))
    bench.run(0.01)
    bench.clock_us[0] += 400
    bench.run(0.1)
    bench.clock_us[0] -= 400
    bench.controller.rest()
    bench.start(100_000)
    for late_us in [400, *[0] * 7] * 80:
        bench.clock_us[0] += late_us
        bench.run(bench.tick_s)
        bench.clock_us[0] -= late_us
    assert not bench.tripped


def test_weak_braking_from_speed_is_not_taken_for_swapped_leads():
    physics = replace(reference("gearmotor"), current_limit=0.4)
    bench = Bench(replace(physics, inertia=2.0), true_model(physics))
    bench.start(100_000)
    bench.run(0.5)
    bench.controller.s[bench.slots.GAIN] = bench.slots.ONE  # as if the load had just been added
    bench.controller.command.stop()
    assert bench.run(1, until=ENDED).state[-1] == HOLDING


@pytest.mark.parametrize(
    ("name", "known", "limits"),
    [
        ("gearmotor", True, Limits(max_speed_counts_per_s=1100, max_current=0.45)),
        ("servo", True, Limits(max_speed_counts_per_s=35_000, max_current=0.38)),
        ("servo", False, Limits(max_speed_counts_per_s=15_000)),
        ("geared-wheel", False, Limits(max_speed_counts_per_s=800)),
    ],
)
def test_lowering_a_weight_is_not_taken_for_swapped_leads(name, known, limits):
    physics = replace(reference(name), load=0.3)
    bench = Bench(physics, true_model(physics if known else reference(name)))
    bench.start(round(0.3 * limits.max_speed_counts_per_s), limits)
    assert bench.run(2, until=ENDED).state[-1] == HOLDING


def test_a_shaft_that_sticks_hard_is_pushed_free_under_a_gentle_limit():
    physics = replace(reference("gearmotor"), breakaway=10)
    bench = Bench(physics)
    bench.start(1000, Limits(max_accel_counts_per_s2=2000))
    assert bench.run(0.5).position_counts[-1] > 50
    assert not bench.tripped


def test_a_limit_of_20_counts_a_second_is_kept():
    bench = Bench(reference("n20"), trap_overflow=True)
    bench.start(-30, Limits(max_speed_counts_per_s=20))
    trace = bench.run(3, until=ENDED)
    assert trace.state[-1] == HOLDING
    assert abs(trace.position_counts + (20 * trace.time_s).clip(0, 30)).max() < 3


def test_a_move_that_swings_for_too_long_is_softened_and_arrives():
    model = true_model(reference("servo"))
    weak = replace(model, accel_counts_per_s2=model.accel_counts_per_s2 / 3)
    bench = Bench(reference("servo"), replace(weak, time_constant_s=1.5 * model.time_constant_s))
    bench.start(20)
    trace = bench.run(3, until=ENDED)
    assert (trace.state[-1], trace.duration_s > 0.15) == (HOLDING, True)


def test_what_blocked_a_shaft_is_not_taken_for_a_load_as_it_backs_off():
    bench = under_way("arm")
    bench.controller.expect_stall(bench.controller.command, 0)
    bench.inject("jam")
    bench.run(1, until=[FAULT])
    bench.motor.jammed = False
    bench.controller.rest()
    assert bench.move(round(bench.motor.position_counts) - 30).ratio() < 1.6


def test_a_move_that_never_settles_times_out():
    bench = Bench(reference("cart"))
    bench.start(100)
    for shake in range(1500):
        bench.motor.position_counts += 8 if shake % 2 else -8
        bench.run(0.002)
    assert bench.tripped == bench.slots.TIMED_OUT


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("fault", ["jam", "one channel dead"])
def test_a_stall_at_a_creep_is_named_as_one(name, fault):
    bench = under_way(name, Limits(max_speed_counts_per_s=1_000, max_drive=0.4))
    bench.inject(fault)
    assert bench.run(1, until=[FAULT]).duration_s < 0.15
    assert bench.tripped == bench.slots.STALLED


def test_a_fault_leaves_no_trace_on_the_next_move():
    bench = Bench(reference("n20"))
    bench.inject("jam")
    bench.move(1_000)
    bench.motor.jammed = False
    bench.controller.rest()
    bench.run(0.1)
    assert bench.move(30).ratio() < 1.1


@pytest.mark.parametrize("name", RIGS[1:])
def test_holding_takes_no_drive_where_friction_is_enough(name):
    bench = Bench(reference(name))
    bench.move(500)
    assert not bench.run(0.1).drive.any()


@pytest.mark.parametrize("name", ["wheel", "gearmotor", "servo"])  # more friction would hide it
def test_a_load_learned_while_holding_is_planned_for(name):
    bench = Bench(reference(name))
    bench.motor.physics = replace(reference(name), load=0.25)
    bench.move(-100)
    bench.run(0.5)
    score = bench.move(900)
    assert score.ratio() < 1.06
    assert score.overshoot_counts <= 2


def test_gentler_limits_that_could_not_stop_within_the_travel_are_refused():
    bench = Bench(reference("wheel"))
    bench.controller.travel = -1_000, 1_000
    bench.start(1_000)
    bench.run(0.09)
    with pytest.raises(ValueError, match="could not stop"):
        bench.start(0, Limits(max_drive=0.3))


@pytest.mark.parametrize("name", RIGS)
def test_the_textbook_law_ends_near_the_target_and_its_chatter_is_no_stall(name):
    bench = Bench(reference(name))
    bench.start(2_000, textbook=True)
    trace = bench.run(0.7)
    assert all(abs(drive) == 1 or abs(drive) < 0.02 for drive in trace.drive[-100:])
    assert abs(trace.position_counts[-100:] - 2_000).max() < 10
    assert not bench.tripped
