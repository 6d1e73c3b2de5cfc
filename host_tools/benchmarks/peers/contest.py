"""The machines, and one move from rest, scored in the same way whatever made it."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bangbang_host.rig import Model, Simulation
from bangbang_host.validation import scoring
from bangbang_host.virtual.plant.motor import Motor
from bench.harness import Bench
from bench.machines import KINDS, Machine
from bench.rigs import reference
from bench.score import BAND_COUNTS, Floats
from bench.truth import true_model
from benchmarks import machines
from benchmarks.peers.laws import LIBRARIES, RATE_HZ, TICK_S, Gains, Known, Peer

EDGE_COUNTS = BAND_COUNTS + scoring.ROUNDING_COUNTS
WATCH_S = 0.75  # after the ideal time
QUIET_S = 0.25  # the end of the watch, in which nothing may stir

_KINDS = "flywheel", "small bridge", "lift", "N20 robot", "worm", "smart servo"
BUILT = {name: machines.example_machine(name) for name in machines.EXAMPLES} | {
    kind: machines.random_machine(list(KINDS).index(kind)) for kind in _KINDS
}
# Not the wheel: with no friction and no back-EMF, no PID suits both short and long moves on it.
PLAIN = {
    name: Machine(name, reference(name), 20_000, 2_000)
    for name in ("gearmotor", "n20", "servo", "cart")
}
MACHINES = BUILT | PLAIN


class Outcome(NamedTuple):
    """Times are over the ideal, and infinite if it did not settle."""

    ratio: float
    load_ratio: float
    overshoot_counts: float
    hunts: bool
    met: bool  # in time, with no more overshoot than is allowed, and quiet


@cache
def ideal_s(physics: Simulation, distance: int) -> float:
    return machines.ideal_s(physics, 0, distance)


def watched_ticks(physics: Simulation, distance: int) -> int:
    return round((ideal_s(physics, distance) + WATCH_S) * RATE_HZ)


def score(physics: Simulation, distance: int, trace: Floats) -> Outcome:
    """From rows of the motor's true position, the load's, and the drive, at each tick."""
    position, load, drive = trace.T
    time_s, quiet = np.arange(len(trace)) * TICK_S, slice(-round(QUIET_S * RATE_HZ), None)
    best_s = ideal_s(physics, distance)
    motor, load_score = (
        scoring.score_move(time_s, error, best_s, BAND_COUNTS, physics.ring_hz)
        # Play and stretch are hidden from every controller, so the load is timed to where it ends.
        for error in (position - distance, load - load[quiet].mean())
    )
    ratio, load_ratio = (
        each.ratio if max(each.settling_s, motor.settling_s) <= time_s[quiet][0] else math.inf
        for each in (motor, load_score)
    )
    hunts = scoring.unrest(drive[quiet]) > scoring.MOST_UNREST
    return Outcome(ratio, load_ratio, motor.stray_counts, hunts, motor.met and not hunts)


def _trace(motor: Motor, tick: Callable[[], float], distance: int) -> Floats:
    ticks = watched_ticks(motor.physics, distance)
    return np.array(
        [(motor.position_counts, motor.load_position_counts, tick()) for _ in range(ticks)]
    )


def firmware_move(model: Model, physics: Simulation, distance: int) -> Outcome:
    bench = Bench(physics, model, RATE_HZ)
    bench.start(distance, hold=True)
    trace = _trace(bench.motor, lambda: bench.run(TICK_S).drive[0], distance)
    outcome = score(physics, distance, trace)
    failed = outcome._replace(ratio=math.inf, load_ratio=math.inf, met=False)
    return failed if bench.tripped else outcome


def peer_move(peer: Peer, gains: Gains, physics: Simulation, distance: int) -> Outcome:
    return score(physics, distance, peer_trace(peer, gains, physics, distance))


def peer_trace(peer: Peer, gains: Gains, physics: Simulation, distance: int) -> Floats:
    """With the encoder and the delay that `Bench.run` gives the firmware."""
    step = peer.law(gains, Known.of(true_model(physics)), distance, LIBRARIES)
    motor, drive = Motor(physics), 0.0

    def tick() -> float:
        nonlocal drive
        before, drive = drive, float(step(motor.count))
        motor.advance(physics.delay_s, before)
        motor.advance(TICK_S - physics.delay_s, drive)
        return drive

    return _trace(motor, tick, distance)
