"""One equation and one solver serve both `identify` and `calibrate`."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bangbang_host.calibration.record import Record
from bangbang_host.calibration.twin import Twin
from bangbang_host.fitting.motor import Motor
from bangbang_host.fitting.response import Response
from bangbang_host.fitting.solver import Effort, Term, solve
from bangbang_host.rig.simulation import Simulation
from bangbang_host.virtual.plant import motor as plant

TICK_S, HELD = 0.001, 200
DRIVES = [0.9, 0.0, -0.5, 0.05, -1.0, 0.4]
CHANGE_S = [n * HELD * TICK_S for n in range(len(DRIVES))]
DUTY = np.repeat(DRIVES, HELD)
TIME_S = np.arange(len(DUTY) + 1) * TICK_S
TERMS = {"accel": Term(1e6), "damping": Term(100, 1), "friction": Term(1), "load": Term(1)}
EFFORT = Effort(30, 1e-3, 1e-7, (1, 0.3, 0.1), 0)


def simulated_speed(load, is_reversed=False):
    """Of the simulator's motor, which shares no code with the fit."""
    physics = Simulation(80_000, 0.05, 0.1, breakaway=1, load=load, reversed=is_reversed)
    motor, speeds = plant.Motor(physics), [0.0]
    for duty in DUTY:
        motor.advance(TICK_S, duty)
        speeds.append(motor.speed_counts_per_s)
    return np.array(speeds)


def fitted(speed, start, terms=TERMS):
    def misses(motor):
        return Response(motor, CHANGE_S, DRIVES).at(TIME_S)[1] - speed

    return solve(start, terms, misses, lambda *_: lambda columns: columns / 20, EFFORT)


@pytest.mark.parametrize("load", [0.0, 0.04, -0.3])  # the last overcomes friction by itself
@pytest.mark.parametrize("sign", [1, -1])
def test_a_standing_load_is_told_from_friction_whichever_way_the_motor_is_wired(load, sign):
    found = fitted(simulated_speed(load, sign < 0), Motor(sign * 40_000, 5)).motor
    assert (found.accel, found.damping) == approx((sign * 80_000, 20), rel=0.002)
    assert (found.friction, found.load) == approx((0.1, load), abs=0.001)


@pytest.mark.parametrize("accel", [80_000, -80_000])
def test_a_plain_twin_obeys_the_equation_that_a_response_solves(accel):
    twin = Twin(accel, 20, friction=0.1, load=-0.3)
    position, speed = Response(twin, CHANGE_S, DRIVES).at(TIME_S)
    heading = np.sign(speed[1:]) * (speed[1:] * speed[:-1] > 0)
    record = Record(TICK_S, TIME_S, position, None, DUTY, np.diff(position) / TICK_S, heading, None)
    sliding = heading != 0
    assert sliding.mean() > 0.9
    assert twin.acceleration(record)[sliding] == approx(np.diff(speed)[sliding] / TICK_S, abs=1)


def test_a_term_stays_within_its_bounds_and_one_that_is_not_free_stays_put():
    start = Motor(40_000, 5, friction=0.5, load=0.01)
    terms = {"accel": TERMS["accel"], "damping": TERMS["damping"], "friction": Term(1, 0, 0.06)}
    found = fitted(simulated_speed(0.0), start, terms).motor
    assert (found.friction, found.load) == (approx(0.06), 0.01)


def test_the_standard_errors_are_about_the_true_scatter():
    speed, true = simulated_speed(0.0), Motor(80_000, 20, 0.1)
    noises = np.random.default_rng(1).normal(0, 20, (30, len(speed)))
    fits = [fitted(speed + noise, replace(true, accel=70_000)) for noise in noises]
    scatter = np.std([[getattr(each.motor, name) for name in TERMS] for each in fits], axis=0)
    assert np.mean([each.errors() for each in fits], axis=0) == approx(scatter, rel=0.4)
