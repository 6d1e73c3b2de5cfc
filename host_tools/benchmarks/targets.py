"""Every control target, on plain simulated motors, judged by the shaft's true position.

Unless a target says otherwise, the controller's model is as wrong as calibration may leave it.
"""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bangbang_host.rig import Limits, Simulation
from bangbang_host.theory import Plant, optimum
from bangbang_host.validation import scoring
from bench.harness import FAULT, HOLDING, Bench
from bench.machines import random_motors
from bench.mishaps import FAULTS
from bench.report import Figure, report
from bench.rigs import RIGS, reference
from bench.score import ALLOWANCE_S, EDGE_COUNTS, Score
from bench.truth import miscalibrated, misjudged, true_model

Figures = Iterator[Figure]
DISTANCES = 50, -50, 200, -200, 1_000, -1_000, 5_000, -5_000, 20_000, -20_000
_Changes = dict[str, Any]
_CHANGES: list[_Changes] = [{"inertia": 0.7}, {"inertia": 1.5}, {"supply": 0.8}, {"supply": 1.2}]
# The rigs, what is wrong with them, and what calibration has seen of it.
_FLAWS: dict[str, tuple[Sequence[str], _Changes, _Changes]] = {
    "a 25 % load, not calibrated": (RIGS, {"load": 0.25}, {}),
    "10 counts of backlash": (RIGS, {"backlash_counts": 10}, {}),
    "a 30 % dead zone, calibrated as 31 %": (RIGS, {"dead_zone": 0.3}, {"dead_zone": 0.31}),
    "a 55 % dead zone, calibrated as 54 %": (RIGS, {"dead_zone": 0.55}, {"dead_zone": 0.54}),
    "friction and a 30 % dead zone, not calibrated": (RIGS[1:], {"dead_zone": 0.3}, {}),
}


def _bench(physics: Simulation, seed: object, rate_hz: int = 2_000) -> Bench:
    """A calibrated axis, standing anywhere within a count."""
    chance = random.Random(repr((physics, seed)))
    bench = Bench(physics, miscalibrated(physics, chance), rate_hz)
    bench.motor.position_counts = bench.motor.load_position_counts = chance.uniform(-0.49, 0.49)
    return bench


def _cases(
    values: Iterable[Any], rigs: Sequence[str] = RIGS, rate_hz: int = 2_000, **changes: Any
) -> Iterator[tuple[Bench, Any, str]]:
    """A fresh axis for each rig and value, with that value and the name of the case."""
    for name, value in product(rigs, values):
        yield _bench(replace(reference(name), **changes), value, rate_hz), value, f"{name}, {value}"


def timing(score: Score, at: str, more_s: float = 0) -> Figures:
    """The targets of a plain motor's move."""
    what = f"(settling - 2 ms{' - 2 lags' * (more_s > 0)}) / ideal"
    yield Figure(what, score.ratio(ALLOWANCE_S + more_s), 1.05, at)
    yield Figure("overshoot, counts", score.overshoot_counts, 2, at)


def moves(distances: Sequence[int] = DISTANCES, **changes: Any) -> Figures:
    for bench, distance, at in _cases(distances, **changes):
        score = bench.move(distance)
        yield from timing(score, at)
        wait_ms = (score.arrival_s - score.settling_s) * 1e3
        yield Figure("from settling to holding, ms", wait_ms, None, at)


def standing_load(distances: Sequence[int] = DISTANCES[:6]) -> Figures:
    return moves(distances, load=0.25)


def short_moves(distances: Sequence[int] = range(1, 11)) -> Figures:
    for bench, distance, at in _cases(distances):
        yield Figure("time to holding, ms", bench.move(distance).arrival_s * 1e3, 250, at)
        yield Figure("final error, counts", abs(bench.motor.count - distance), 1, at)


def rest(duration_s: float = 10, distances: Sequence[int] = (50, -1_000)) -> Figures:
    for held, distance, at in _cases(distances, flicker_per_s=50):
        held.move(distance)
        drive = held.run(duration_s).drive
        if held.motor.physics.friction:
            yield Figure(
                "drive reversals, count flickering", scoring.count_switches(drive, 0), 0, at
            )
        else:
            yield Figure("RMS drive with no friction", scoring.rms(drive), 0.15, at)
    for braked, distance, at in _cases(distances):
        braked.move(distance, hold=False)
        if braked.motor.physics.friction:
            error = abs(braked.run(0.5).position_counts - distance).max()
            yield Figure("error after release, counts", error, EDGE_COUNTS, at)
        else:
            speed = abs(braked.motor.speed_counts_per_s)
            yield Figure("speed after release with no friction, counts/s", speed, None, at)


def changed_loads(distances: Sequence[int] = (1_000, -5_000, 20_000)) -> Figures:
    for change in _CHANGES:
        for bench, distance, at in _cases(distances):
            bench.motor.physics = replace(bench.motor.physics, **change)
            score, at = bench.move(distance), f"{at}, {change}"
            yield Figure("(settling - 3 ms) / ideal", score.ratio(0.003), 1.10, at)
            share = score.overshoot_counts / max(3, 0.005 * abs(distance))
            yield Figure("overshoot / (3 counts or 0.5 %)", share, 1, at)


def _rest(what: str, bench: Bench, watch_s: float, at: str) -> Figure:
    """The time until it is holding for good: for the last half of the watch at least."""
    trace = bench.run(watch_s)
    rest_s = (np.flatnonzero(trace.state != HOLDING).max(initial=-1) + 1) * trace.tick_s
    return Figure(what, float(rest_s) if rest_s < watch_s / 2 else math.inf, watch_s / 2, at)


def awkward_rigs(distances: Sequence[int] = (60, -1_000), watch_s: float = 4) -> Figures:
    for what, (rigs, flaw, calibrated) in _FLAWS.items():
        for bench, distance, at in _cases(distances, rigs, **calibrated):
            bench.motor.physics = replace(bench.motor.physics, **flaw)
            bench.start(distance)
            yield _rest(what, bench, watch_s, at)


def pushes(forces: Sequence[float] = (0.3, -0.9, 1.3), watch_s: float = 2) -> Figures:
    for bench, force, at in _cases(forces):
        bench.move(100)
        bench.motor.push = force
        bench.run(0.05)
        bench.motor.push = 0
        yield _rest("time to rest, s", bench, watch_s, f"{at} of stall")


def rough_models(factors: Sequence[float] = (0.5, 0.8, 1.2, 1.5)) -> Figures:
    for name, gain, slowness, distance in product(RIGS, factors, factors, (20, -1_000)):
        model = misjudged(true_model(reference(name)), gain, slowness)
        score = Bench(reference(name), model).move(distance)
        at = f"{name}, gain {gain}, tau {slowness}, {distance}"
        yield Figure("time to holding, beyond the ideal, s", score.arrival_s - score.ideal_s, 1, at)


def random_rigs(number: int = 200, distances: Sequence[int] = DISTANCES[::2]) -> Figures:
    missed = 0
    for at, physics, way in random_motors(number):
        scores = [_bench(physics, distance).move(way * distance) for distance in distances]
        figures = [figure for score in scores for figure in timing(score, at, 2 * physics.lag_s)]
        missed += not all(figure.met for figure in figures)
        yield from (figure._replace(most=None) for figure in figures)
        restless = any(score.trace.state[-1] != HOLDING for score in scores)
        yield Figure("a rig does not come to rest", restless, 0, at)
    yield Figure("rigs that miss a target, %", 100 * missed / number, 5)


def limited_moves(distances: Sequence[int] = (200, -3_000)) -> Figures:
    for name, distance in product(RIGS, distances):
        physics, at = reference(name), f"{name}, {distance}"
        accel = 0.2 * physics.accel_counts_per_s2
        speed = 2 * accel * (physics.time_constant_s or 0.1)
        limits = Limits(speed), Limits(speed, accel), Limits(max_drive=0.5), Limits(max_current=0.6)
        scores = [_bench(physics, distance).move(distance, each) for each in limits]
        for what, score in zip(("speed", "acceleration", "drive", "current"), scores, strict=True):
            yield from timing(score, f"{at}, {what}")
        slow, gentle, weak, cool = (score.trace for score in scores)
        yield Figure("peak speed / limit", abs(slow.speed_counts_per_s).max() / speed, 1.05, at)
        yield Figure("peak drive / limit", abs(weak.drive).max() / 0.5, 1, at)
        yield Figure("peak current / limit", abs(cool.current).max() / 0.6, 1.1, at)
        parabolas = optimum(Plant(accel, max_speed=speed), -distance).sample(gentle.time_s)[0]
        stray = abs(gentle.position_counts - distance - parabolas).max() / abs(distance)
        yield Figure("distance from the paper's parabolas, % of the move", 100 * stray, 5, at)


def retargets(number: int = 40, travel_counts: int = 2_000) -> Figures:
    """A move to one end of the travel, and at a random moment a new target anywhere within it."""
    chance, slow = random.Random(0), 0
    for bench, _, at in _cases(range(number)):
        bench.controller.travel = -travel_counts, travel_counts
        first = chance.choice((-travel_counts, travel_counts))
        bench.start(first)
        trace = bench.run(chance.uniform(0.05, 0.95) * bench.ideal(first).time)
        within = chance.sample(range(-travel_counts, travel_counts), 4)
        score = bench.move(chance.choice((first, -first, *within)))
        settling, _ = timing(score, at, 2 * bench.model.lag_s)
        slow += not settling.met
        yield settling._replace(most=None)
        past = abs((trace + score.trace).position_counts).max() - travel_counts
        yield Figure("furthest past a travel limit, counts", past, 2, at)
    yield Figure("moves for which the first is over 1.05, %", 100 * slow / number / len(RIGS), 5)


def guards(moments_s: Sequence[float] = (0, 0.003, 0.01, 0.03, 0.1, 0.4)) -> Figures:
    for fault in FAULTS:
        for bench, moment_s, at in _cases(moments_s):
            bench.start(100_000)
            bench.run(moment_s)
            bench.inject(fault)
            took_ms = bench.run(1, until=[FAULT]).duration_s * 1e3
            yield Figure(fault, took_ms, 50 if "swapped" in fault else 100, f"{at} s into the move")


def main() -> None:
    report("Simulated moves of 50 to 20,000 counts at 2 kHz", moves())
    report("The same at 10 kHz", moves(rate_hz=10_000))
    report("The same at 1 kHz", moves(rate_hz=1_000))
    report("The same at 2 kHz with a whole tick of delay", moves(delay_s=0.0005))
    report("Moves of 1 to 10 counts", short_moves())
    report("Holding for 10 s, or released", rest())
    report("The first move after inertia or supply changes", changed_loads())
    report("A calibrated standing load of 25 %", standing_load())
    report("Seconds until a move is at rest, with", awkward_rigs())
    report("Pushed away for 50 ms", pushes())
    report("Gain and time constant 20 to 50 % wrong", rough_models())
    report("Limits on speed, acceleration, drive and current", limited_moves())
    report("New targets at speed", retargets())
    report("Milliseconds from a fault at full drive until the drive is off", guards())
    report("200 random rigs", random_rigs())
