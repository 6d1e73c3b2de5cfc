"""Every control target, on simulated motors, judged by the shaft's true position.

Unless a target says otherwise, the controller's model is as wrong as calibration may leave it.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.types import Limits
from bangbang_host.theory import Plant, optimum
from bangbang_host.validation.scoring import count_switches
from bench.harness import FAULT, HOLDING, Bench
from bench.machines import random_motor
from bench.rigs import RIGS, reference
from bench.score import BAND_COUNTS, Score
from bench.truth import miscalibrated, true_model

_DISTANCES = 50, -50, 200, -200, 1_000, -1_000, 5_000, -5_000, 20_000, -20_000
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
_REACTIONS_MS = {
    "leads swapped": 50,
    "channels swapped": 50,
    "encoder unplugged": 100,
    "one channel dead": 100,
    "jam": 100,
}


@dataclass(frozen=True)
class Figure:
    """The worst case of one measure, and the most that is allowed, if there is a bound."""

    what: str
    worst: float
    most: float | None
    where: str = ""

    @property
    def met(self) -> bool:
        return self.most is None or self.worst <= self.most


def _worst(what: str, most: float | None, cases: Iterable[tuple[float, str]]) -> Figure:
    worst, where = max(cases)
    return Figure(what, worst, most, where)


def _bench(physics: Simulation, seed: object, rate_hz: int = 2_000) -> Bench:
    """A calibrated axis, standing anywhere within a count."""
    chance = random.Random(repr((physics, seed)))
    bench = Bench(physics, miscalibrated(physics, chance), rate_hz)
    bench.motor.position_counts = bench.motor.load_position_counts = chance.uniform(-0.49, 0.49)
    return bench


def _timing(scores: dict[str, Score], allowance_s: float = 0.002) -> Iterator[Figure]:
    what = f"(settling - {allowance_s * 1e3:g} ms) / ideal"
    yield _worst(what, 1.05, ((s.ratio(allowance_s), at) for at, s in scores.items()))
    yield _worst("overshoot, counts", 2, ((s.overshoot_counts, at) for at, s in scores.items()))


def moves(
    distances: Sequence[int] = _DISTANCES, rate_hz: int = 2_000, delay_s: float = 60e-6
) -> Iterator[Figure]:
    scores = {
        f"{name}, {distance}": _bench(physics, distance, rate_hz).move(distance)
        for name, distance in product(RIGS, distances)
        for physics in [replace(reference(name), delay_s=delay_s)]
    }
    yield from _timing(scores)
    waits = (((s.arrival_s - s.settling_s) * 1e3, at) for at, s in scores.items())
    yield _worst("from settling to holding, ms", None, waits)


def short_moves(distances: Sequence[int] = range(1, 11)) -> Iterator[Figure]:
    times, errors = [], []
    for name, distance in product(RIGS, distances):
        bench, at = _bench(reference(name), distance), f"{name}, {distance}"
        times.append((bench.move(distance).arrival_s * 1e3, at))
        errors.append((abs(bench.motor.count - distance), at))
    yield _worst("time to holding, ms", 250, times)
    yield _worst("final error, counts", 1, errors)


def rest(duration_s: float = 10, distances: Sequence[int] = (50, -1_000)) -> Iterator[Figure]:
    reversals, drives, errors, drifts = [], [], [], []
    for name, distance in product(RIGS, distances):
        physics, at = replace(reference(name), flicker_per_s=50), f"{name}, {distance}"
        held, braked = _bench(physics, distance), _bench(reference(name), distance)
        held.move(distance)
        drive = held.run(duration_s).drive
        braked.move(distance, hold=False)
        if physics.friction:
            reversals.append((count_switches(drive, 0), at))
            errors.append((abs(braked.run(0.5).position_counts - distance).max(), at))
        else:
            drives.append((math.sqrt(np.mean(drive**2)), at))
            drifts.append((abs(braked.motor.speed_counts_per_s), at))
    yield _worst("drive reversals while holding, count flickering", 0, reversals)
    yield _worst("RMS drive while holding with no friction", 0.15, drives)
    yield _worst("error after release, counts", BAND_COUNTS + 0.5, errors)
    yield _worst("speed after release with no friction, counts/s", None, drifts)


def changed_loads(distances: Sequence[int] = (1_000, -5_000, 20_000)) -> Iterator[Figure]:
    ratios, overshoots = [], []
    for name, change, distance in product(RIGS, _CHANGES, distances):
        bench, at = _bench(reference(name), distance), f"{name}, {change}, {distance}"
        bench.motor.physics = replace(reference(name), **change)
        score = bench.move(distance)
        ratios.append((score.ratio(0.003), at))
        overshoots.append((score.overshoot_counts / max(3, 0.005 * abs(distance)), at))
    yield _worst("(settling - 3 ms) / ideal", 1.10, ratios)
    yield _worst("overshoot / (3 counts or 0.5 %)", 1, overshoots)


def standing_load(distances: Sequence[int] = _DISTANCES[:6]) -> Iterator[Figure]:
    yield from _timing(
        {
            f"{name}, {distance}": _bench(physics, distance).move(distance)
            for name, distance in product(RIGS, distances)
            for physics in [replace(reference(name), load=0.25)]
        }
    )


def _rest_s(bench: Bench, watch_s: float) -> float:
    """The time until it is holding for good: for the last half of the watch at least."""
    trace = bench.run(watch_s)
    rest_s = (np.flatnonzero(trace.state != HOLDING).max(initial=-1) + 1) * trace.tick_s
    return float(rest_s) if rest_s < watch_s / 2 else math.inf


def awkward_rigs(distances: Sequence[int] = (60, -1_000), watch_s: float = 4) -> Iterator[Figure]:
    for what, (names, flaw, calibrated) in _FLAWS.items():
        times = []
        for name, distance in product(names, distances):
            bench = _bench(replace(reference(name), **calibrated), distance)
            bench.motor.physics = replace(reference(name), **flaw)
            bench.start(distance)
            times.append((_rest_s(bench, watch_s), f"{name}, {distance}"))
        yield _worst(f"time to rest with {what}, s", watch_s / 2, times)


def pushes(forces: Sequence[float] = (0.3, -0.9, 1.3), watch_s: float = 2) -> Iterator[Figure]:
    times = []
    for name, force in product(RIGS, forces):
        bench = _bench(reference(name), force)
        bench.move(100)
        bench.motor.push = force
        bench.run(0.05)
        bench.motor.push = 0
        times.append((_rest_s(bench, watch_s), f"{name}, {force} of stall"))
    yield _worst("time to rest after a push of 50 ms, s", watch_s / 2, times)


def rough_models(factors: Sequence[float] = (0.5, 0.8, 1.2, 1.5)) -> Iterator[Figure]:
    delays = []
    for name, gain, slowness, distance in product(RIGS, factors, factors, (20, -1_000)):
        model = true_model(reference(name))
        tau_s = model.time_constant_s and model.time_constant_s * slowness
        accel = model.accel_counts_per_s2 * gain / (slowness if tau_s else 1)
        model = replace(model, accel_counts_per_s2=accel, time_constant_s=tau_s)
        score = Bench(reference(name), model).move(distance)
        at = f"{name}, gain {gain}, tau {slowness}, {distance}"
        delays.append((score.arrival_s - score.ideal_s, at))
    yield _worst("time to holding, beyond the ideal, s", 1, delays)


def random_rigs(number: int = 200, distances: Sequence[int] = _DISTANCES[::2]) -> Iterator[Figure]:
    chance = random.Random(0)
    ratios, overshoots, missed, restless = [], [], 0, 0
    for index in range(number):
        physics, sign = random_motor(chance), chance.choice((-1, 1))
        scores = [_bench(physics, distance).move(sign * distance) for distance in distances]
        ratio = max(score.ratio(0.002 + 2 * physics.lag_s) for score in scores)
        beyond = max(score.overshoot_counts for score in scores)
        ratios.append((ratio, f"rig {index}"))
        overshoots.append((beyond, f"rig {index}"))
        missed += ratio > 1.05 or beyond > 2
        restless += any(score.trace.state[-1] != HOLDING for score in scores)
    yield Figure("rigs that miss a target, %", 100 * missed / number, 5)
    yield Figure("rigs that do not come to rest", restless, 0)
    yield _worst("(settling - 2 ms - 2 L/R) / ideal", None, ratios)
    yield _worst("overshoot, counts", None, overshoots)


def limited_moves(distances: Sequence[int] = (200, -3_000)) -> Iterator[Figure]:
    scores, speeds, drives, currents, strays = {}, [], [], [], []
    for name, distance in product(RIGS, distances):
        physics, at = reference(name), f"{name}, {distance}"
        accel = 0.2 * physics.accel_counts_per_s2
        speed = 2 * accel * (physics.time_constant_s or 0.1)
        traces = []
        for what, limits in (
            ("speed", Limits(max_speed_counts_per_s=speed)),
            ("acceleration", Limits(speed, max_accel_counts_per_s2=accel)),
            ("drive", Limits(max_drive=0.5)),
            ("current", Limits(max_current=0.6)),
        ):
            scores[f"{at}, {what}"] = score = _bench(physics, distance).move(distance, limits)
            traces.append(score.trace)
        speeds.append((abs(traces[0].speed_counts_per_s).max() / speed, at))
        drives.append((abs(traces[2].drive).max() / 0.5, at))
        currents.append((abs(traces[3].current).max() / 0.6, at))
        parabolas = optimum(Plant(accel, max_speed=speed), -distance).sample(traces[1].time_s)[0]
        stray = abs(traces[1].position_counts - distance - parabolas).max()
        strays.append((100 * stray / abs(distance), at))
    yield from _timing(scores)
    yield _worst("peak speed / limit", 1.05, speeds)
    yield _worst("peak drive / limit", 1, drives)
    yield _worst("peak current / limit", 1.1, currents)
    yield _worst("distance from the paper's parabolas, % of the move", 5, strays)


def retargets(number: int = 40, travel_counts: int = 2_000) -> Iterator[Figure]:
    """A move to one end of the travel, and at a random moment a new target anywhere within it."""
    chance = random.Random(0)
    ratios, excursions = [], []
    for name, index in product(RIGS, range(number)):
        bench, at = _bench(reference(name), index), f"{name}, case {index}"
        bench.controller.travel = -travel_counts, travel_counts
        first = chance.choice((-travel_counts, travel_counts))
        bench.start(first)
        trace = bench.run(chance.uniform(0.05, 0.95) * bench.ideal(first).time)
        target = chance.choice(
            (first, -first, *chance.sample(range(-travel_counts, travel_counts), 4))
        )
        score = bench.move(target)
        ratios.append((score.ratio(0.002 + 2 * bench.model.lag_s), at))
        excursions.append((abs((trace + score.trace).position_counts).max() - travel_counts, at))
    slow = sum(ratio > 1.05 for ratio, _ in ratios)
    yield Figure("slower than 1.05 ideal + 2 ms + twice the lag, %", 100 * slow / len(ratios), 5)
    yield _worst("(settling - 2 ms - twice the lag) / ideal", None, ratios)
    yield _worst("furthest past a travel limit, counts", BAND_COUNTS, excursions)


def guards(moments_s: Sequence[float] = (0, 0.003, 0.01, 0.03, 0.1, 0.4)) -> Iterator[Figure]:
    for fault, most_ms in _REACTIONS_MS.items():
        times = []
        for name, moment_s in product(RIGS, moments_s):
            bench = _bench(reference(name), moment_s)
            bench.start(100_000)
            bench.run(moment_s)
            bench.inject(fault)
            trace = bench.run(1, until=[FAULT])
            times.append((trace.duration_s * 1e3, f"{name}, {moment_s} s into the move"))
        yield _worst(f"drive off after {fault}, ms", most_ms, times)


_SECTIONS: dict[str, Callable[[], Iterator[Figure]]] = {
    "Moves of 50 to 20,000 counts at 2 kHz": moves,
    "The same at 10 kHz": lambda: moves(rate_hz=10_000),
    "The same at 1 kHz": lambda: moves(rate_hz=1_000),
    "The same at 2 kHz with a whole tick of delay": lambda: moves(delay_s=0.0005),
    "Moves of 1 to 10 counts": short_moves,
    "At rest for 10 s": rest,
    "The first move after inertia or supply changes": changed_loads,
    "A calibrated standing load of 25 %": standing_load,
    "Awkward rigs": awkward_rigs,
    "Pushed away": pushes,
    "Gain and time constant 20 to 50 % wrong": rough_models,
    "Limits on speed, acceleration, drive and current": limited_moves,
    "New targets at speed": retargets,
    "Faults at full drive": guards,
    "200 random rigs": random_rigs,
}


def main() -> None:
    print("Control targets, simulated: the worst case of each, and its bound")
    for title, figures in _SECTIONS.items():
        print(title)
        for figure in figures():
            bound = "" if figure.most is None else f"{figure.most:g}"
            verdict = "" if figure.met else "MISSED"
            line = f"  {figure.what:66}{figure.worst:8.3f}{bound:>6} {verdict:7}{figure.where}"
            print(line.rstrip(), flush=True)


if __name__ == "__main__":
    main()
