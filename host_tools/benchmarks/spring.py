"""Searches round the firmware's factors for two bodies, and says how much better it could do.

Each factor in control/spring.py is a pair. The first number is tried on belts, and the second on
gears with play. They are scaled one at a time, and a change that helps is kept. What that finds is
then tried on machines that the search has not seen.
"""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from statistics import fmean

from bangbang_host.virtual.micropython.interpreter import bare_interpreter
from bench.harness import Bench
from bench.machines import KINDS, Machine, random_machine
from bench.score import MISS_COST
from bench.trials import held_move
from bench.truth import miscalibrated

_MODULE = "bangbang.control.spring"
_GEARED = "geared wheel", "flywheel", "arm", "lift", "N20 robot", "worm"
_SCALES = 0.5, 0.7, 1.4, 2
_DISTANCES = 40, -200, 800
_WATCH_S = 0.4  # after the ideal time
_RING_ERROR = 0.1

Factors = Mapping[str, tuple[float, ...]]


def shipped() -> Factors:
    module = vars(bare_interpreter().load(_MODULE))
    return {name: value for name, value in module.items() if isinstance(value, tuple)}


def machines_of(kinds: Sequence[str], count: int, seed: int) -> list[Machine]:
    """The other benchmarks have seed 0."""
    numbers = (n * len(KINDS) + list(KINDS).index(kinds[n % len(kinds)]) for n in range(count))
    return [random_machine(number, seed) for number in numbers]


def cost(factors: Factors, machines: Sequence[Machine]) -> float:
    """The geometric mean of the motors' and loads' settling, in ideals, raised for each miss."""
    logs = []
    for machine in machines:
        chance = random.Random(repr(machine))
        model = miscalibrated(machine.physics, chance)
        assert model.ring_hz
        model = replace(model, ring_hz=model.ring_hz * (1 + _RING_ERROR * chance.uniform(-1, 1)))
        for distance in _DISTANCES:
            bench = Bench(machine.physics, model)
            vars(bench.interpreter.load(_MODULE)).update(factors)
            bench.controller.set_model(asdict(model))
            move = held_move(bench, distance, _WATCH_S)
            never = 1 + _WATCH_S / move.ideal_s
            ratios = min(move.ratio(0), never), min(move.load_ratio, never)
            logs.append(fmean(map(math.log, ratios)) + MISS_COST * (not move.met))
    return math.exp(fmean(logs))


def search(factors: Factors, side: int, machines: Sequence[Machine]) -> Factors:
    """One pass over this side of each pair. It prints each cost, over the lowest before it."""
    least = cost(factors, machines)
    for name, pair in factors.items():
        tries = {1.0: (least, factors)}
        for scale in _SCALES:
            tried = {**factors, name: (*pair[:side], scale * pair[side], *pair[side + 1 :])}
            tries[scale] = cost(tried, machines), tried
        changes = "".join(f"{tries[scale][0] / least - 1:+8.1%}" for scale in _SCALES)
        least, factors = min(tries.values(), key=lambda each: each[0])
        print(f"  {name:16}{pair[side]:8.3g}{changes}{factors[name][side]:8.3g}", flush=True)
    return factors


def main(count: int = 8) -> None:
    for side, (title, kinds) in enumerate({"Belts": ["belt cart"], "Gears": _GEARED}.items()):
        scales = "".join(f"{f'x {scale}':>8}" for scale in _SCALES)
        print(f"{f'{title}, simulated':18}{'shipped':>8}{scales}{'found':>8}")
        searched, unseen = machines_of(kinds, count, 1), machines_of(kinds, 3 * count, 2)
        found = search(shipped(), side, searched)
        for what, machines in ("searched", searched), ("unseen", unseen):
            before, after = cost(shipped(), machines), cost(found, machines)
            print(f"  On {len(machines)} {what}: {before:.3f} as shipped, {after:.3f} as found")
