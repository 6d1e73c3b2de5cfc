import math
from dataclasses import replace

import pytest
from pytest import approx

from bangbang_host.rig import Limits, Simulation, load_rig
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import optimum
from bangbang_host.virtual.plant.motor import Motor
from bench.machines import EXAMPLES, Machine, random_machine
from bench.truth import ideal_s, rigid, true_model
from benchmarks.machines import figures, outcome

PLAIN = Machine("plain", load_rig("gearmotor").simulation, 600, 1920)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_rig_holds_its_true_model(name):
    rig = load_rig(name)
    assert rig.model.stated() == approx(true_model(rig.simulation).stated())


@pytest.mark.parametrize(
    "changes",
    [
        {"ring_hz": 50, "play_counts": 9, "load_drag": 0.03, "inertia": 2},
        {"supply": 0.8, "supply_sag": 0.3, "bridge_drop": 0.15, "load": -0.03, "reversed": True},
        {"viscous_friction": 0.2},
        {"gear_friction": 0.3, "current_limit": 0.7},
    ],
)
@pytest.mark.parametrize("distance", [100, -2_000])
def test_the_ideal_is_the_theorys_optimum_for_the_true_model(changes, distance):
    physics = Simulation(200_000, 0.05, 0.05, lag_s=0.0001, **changes)
    best = optimum(plant_for(true_model(physics), Limits()), -distance)
    found_s = ideal_s(physics, 30, 30 + distance)
    assert found_s == approx(best.time_into_band(2.5), abs=3e-4)


def test_the_true_model_rings_as_a_machine_with_added_inertia_does():
    physics = Simulation(200_000, ring_hz=50, load_share=0.3, inertia=2)
    model = true_model(physics)
    twin = Simulation(model.accel_counts_per_s2, ring_hz=model.ring_hz, load_share=model.load_share)
    motors = [Motor(replace(each, ring_damping=0)) for each in (physics, twin)]
    for motor in motors:
        motor.advance(0.035, 1)
    assert motors[0].position_counts == approx(motors[1].position_counts)


def test_random_machines_repeat_and_can_cross_their_travel_both_ways():
    assert random_machine(7) == random_machine(7) != random_machine(7, 1)
    for machine in map(random_machine, range(200)):
        assert max(map(abs, machine.distances_counts)) < machine.travel_counts
        for way in 1, -1:
            motor = Motor(rigid(machine.physics), way * machine.travel_counts / 2)
            motor.advance(0.03, way)
            assert way * motor.speed_counts_per_s > 300, machine


def missed(found):
    return {figure.what for figure in figures([found]) if not figure.met}


def test_a_plain_motor_passes_from_no_model():
    found = outcome(PLAIN)
    assert not missed(found)
    assert 0 < found.reach_counts < 600
    assert len(found.moves) == 7
    for move in found.moves:
        assert move.ideal_s - 0.002 < move.settling_s < move.arrival_s < math.inf
        assert move.load_ratio * move.ideal_s == approx(move.settling_s, abs=0.005)
    assert missed(replace(found, reach_counts=601)) == {"share of the travel that it uses"}


def test_a_wrong_model_fails():
    found = outcome(PLAIN, true_model(replace(PLAIN.physics, reversed=True)))
    assert all(move.fault and move.settling_s == math.inf for move in found.moves)
    assert "a machine misses a target" in missed(found)


def test_a_machine_that_cannot_move_counts_as_refused():
    found = outcome(replace(PLAIN, physics=replace(PLAIN.physics, friction=0.9)))
    assert found.complaint
    assert missed(found) == {"calibration is refused", "a machine misses a target"}
