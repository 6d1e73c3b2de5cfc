"""The law on machines as they are built, given their true models. The step runs with no link."""

from dataclasses import replace

import numpy as np
import pytest

from bangbang_host.rig import Limits
from bangbang_host.validation import scoring
from bench.harness import ENDED, FAULT, HOLDING, MOVING, SETTLING, Bench
from bench.machines import EXAMPLES, KINDS, example_machine, random_machine
from bench.rigs import reference
from bench.truth import ideal_s, true_model

MACHINES = [*map(example_machine, EXAMPLES), *map(random_machine, range(len(KINDS)))]
every_machine = pytest.mark.parametrize("machine", MACHINES, ids=lambda machine: machine.name)


def scored(bench, distance):
    motor = bench.motor
    target = motor.count + distance
    best_s = ideal_s(motor.physics, motor.position_counts, target)
    bench.start(target)
    trace = bench.run(1.2 * best_s + 0.3)
    error = trace.position_counts - target
    return scoring.score_move(trace.time_s, error, best_s, 2, motor.physics.ring_hz), trace


@every_machine
def test_it_moves_nearly_as_fast_as_it_can_and_rests(machine):
    bench = Bench(machine.physics)
    for distance in 60, -400:
        score, trace = scored(bench, distance)
        assert score.met, (distance, score)
        assert np.ptp(trace.drive[-100:]) <= scoring.MOST_UNREST


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("belt-cart", {"ring_hz": None}),
        ("arm", {"ring_hz": None}),
        ("arm", {"arm_load": 0.0}),
    ],
)
def test_a_model_without_the_machines_own_figures_does_worse(name, left_out):
    physics = reference(name)
    bench = Bench(physics, replace(true_model(physics), **left_out))
    assert not all(scored(bench, distance)[0].met for distance in (400, -60))


@pytest.mark.parametrize("name", EXAMPLES)
def test_far_from_the_target_the_drive_is_full(name):
    bench = Bench(reference(name), trap_overflow=True)
    bench.start(-1_300)
    assert set(bench.run(0.01).drive) == {-1}


def test_the_cart_itself_does_not_swing_past_the_target():
    bench, furthest = Bench(reference("belt-cart")), 0
    bench.start(1_500)
    for _ in range(300):
        bench.run(bench.tick_s)
        furthest = max(furthest, bench.motor.load_position_counts)
    assert furthest - bench.motor.load_position_counts < 3


@pytest.mark.parametrize("name", EXAMPLES)
def test_with_its_load_doubled_it_still_comes_to_rest(name):
    physics = reference(name)
    bench = Bench(physics)
    bench.motor.physics = replace(
        physics, inertia=1 + physics.load_share, arm_load=2 * physics.arm_load
    )
    bench.start(400)
    trace = bench.run(1.5)
    assert set(trace.state[-500:]) == {HOLDING}
    assert np.ptp(trace.drive[-500:]) == 0


@pytest.mark.parametrize("name", ["gearmotor", "cart", *EXAMPLES])
@pytest.mark.parametrize("load", [0.25, -0.4])
def test_it_comes_to_rest_under_a_load_that_it_was_not_told_of(name, load):
    bench = Bench(reference(name))
    bench.motor.physics = replace(reference(name), load=load)
    bench.start(-100)
    trace = bench.run(1)
    assert set(trace.state[-400:]) == {HOLDING}
    assert np.ptp(trace.drive[-400:]) == 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_hold_after_a_very_short_move_has_all_the_force(name):
    bench = Bench(reference(name))
    bench.move(0)
    bench.run(0.2)
    bench.motor.push = 0.3
    assert np.max(np.abs(bench.run(0.5).position_counts)) < 20


def test_a_hold_that_hunts_however_it_is_softened_is_a_fault_within_two_seconds():
    bench = Bench(reference("cart"))
    bench.move(100)
    bench.motor.physics = replace(reference("cart"), inertia=0.15, lag_s=0.008, friction=0.01)
    bench.motor.position_counts += 5
    assert bench.run(3, until=[FAULT]).duration_s < 2
    assert bench.tripped == bench.slots.TIMED_OUT
    assert bench.controller.command.words[bench.slots.HAS_RESTED]


@pytest.mark.parametrize("name", ["gearmotor", "cart", *EXAMPLES])
def test_a_dead_channel_at_the_edge_of_the_band_is_not_taken_for_a_load(name):
    bench = Bench(reference(name))
    bench.move(100)
    bench.run(0.15)
    bench.wiring.count = lambda: 102 + (bench.motor.count >> 1 & 1)
    bench.motor.position_counts = bench.motor.load_position_counts = 102
    assert bench.run(1, until=[FAULT]).duration_s < 0.4
    assert bench.tripped == bench.slots.STALLED


@pytest.mark.parametrize("name", ["gearmotor", "belt-cart"])
def test_an_encoder_that_is_lost_while_a_load_is_learned_is_a_stall(name):
    bench = Bench(reference(name))
    bench.move(100)
    bench.motor.push = 0.25
    bench.run(1, until=[MOVING])
    bench.run(1, until=[SETTLING])
    bench.wiring.count = lambda: 102
    assert bench.run(1, until=[FAULT]).duration_s < 0.2
    assert bench.tripped == bench.slots.STALLED


def test_an_arm_whose_zero_is_wrong_still_arrives_and_rests():
    bench = Bench(reference("arm"))
    bench.controller.set_zero(round(reference("arm").arm_turn_counts / 3))
    bench.start(400)
    trace = bench.run(1.5)
    assert set(trace.state[-500:]) == {HOLDING}
    assert trace.position_counts[-1] == pytest.approx(400, abs=2.5)


@pytest.mark.parametrize("figures", [{"arm_lowest_counts": 200}, {"spring_per_count": -3e-4}])
def test_the_planner_and_the_step_agree_on_the_load_at_a_position(figures):
    arm = {"arm_load": 0.0 if "spring_per_count" in figures else 0.3, "arm_turn_counts": 2_000}
    model = replace(true_model(reference("gearmotor")), **arm | figures)
    for position in -1_100, -300, 250, 700:
        bench = Bench(reference("gearmotor"), model, origin_count=position)
        bench.motor.jammed = True
        bench.start(0)
        drive = bench.run(0.05, until=ENDED) and bench.run(0.01).drive[-1]
        angle = 2 * np.pi * (position - model.arm_lowest_counts) / model.arm_turn_counts
        needed = model.spring_per_count * position + model.arm_load * np.sin(angle)
        assert drive == pytest.approx(needed, abs=0.003)
        assert -bench.controller.tuning.load_at(position) / 4096 == pytest.approx(drive, abs=0.005)


def test_a_load_that_friction_bears_takes_no_drive_at_rest():
    bench = Bench(replace(reference("n20"), load=0.06))
    bench.move(200)
    assert not bench.run(0.05).drive.any()


@pytest.mark.parametrize(("name", "speed"), [("gearmotor", 1), ("geared-wheel", 10), ("cart", 60)])
def test_a_creep_keeps_its_speed_to_the_count(name, speed):
    bench, distance = Bench(reference(name)), max(speed, 3)
    bench.start(-distance, Limits(max_speed_counts_per_s=speed))
    trace = bench.run(5, until=ENDED)
    assert trace.state[-1] == HOLDING
    assert abs(trace.position_counts + speed * trace.time_s).max() < 2.5
    assert trace.duration_s > (distance - 1.5) / speed


def test_the_textbook_law_does_nothing_about_a_belt():
    bench = Bench(reference("belt-cart"))
    bench.start(2_000, textbook=True)
    assert set(bench.run(0.1).drive) == {-1, 1}
