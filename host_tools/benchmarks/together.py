"""Two unlike machines on one straight line, by true position, against the fastest such move."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bangbang_host.rig import Limits
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import straight_move
from bangbang_host.validation import scoring
from bench.rigs import rig_of
from bench.whole_board import Trial

PAIRS = (
    ("gearmotor", "n20"),
    ("servo", "wheel"),
    ("geared-wheel", "n20"),
    ("geared-wheel", "arm"),
    ("geared-wheel", "belt-cart"),
    ("belt-cart", "arm"),
    ("belt-cart", "belt-cart"),
)
MOVES = (1000, -400), (300, 700), (-600, -600), (2500, 40), (60, -90)
HEAVIER = 1.5
_BAND_EDGE_COUNTS = 2.5


@dataclass(frozen=True)
class Result:
    off_line_counts: float
    allowed_counts: float
    settling_s: float
    ideal_s: float
    allowed_s: float

    @property
    def met(self) -> bool:
        return self.off_line_counts <= self.allowed_counts and self.settling_s <= self.allowed_s


def scored_move(on: Trial, distances: Sequence[int], heavier: int | None = None) -> Result:
    """One move from power-on. Axis number `heavier` has more inertia and weight than it knows."""
    models = [axis.model for axis in on.rig.axes if axis.model]
    if heavier is not None:
        physics, model = on.motors[heavier].physics, models[heavier]
        on.motors[heavier].physics = replace(
            physics, inertia=HEAVIER, arm_load=HEAVIER * physics.arm_load
        )
        models[heavier] = replace(
            model,
            accel_counts_per_s2=model.accel_counts_per_s2 / HEAVIER,
            time_constant_s=model.time_constant_s and model.time_constant_s * HEAVIER,
            arm_load=HEAVIER * model.arm_load,
        )
    plants = [plant_for(each, on.rig.limits, d) for each, d in zip(models, distances, strict=True)]
    best = straight_move(plants, [-distance for distance in distances])
    ideal_s = max(each.time_into_band(_BAND_EDGE_COUNTS) for each in best)
    targets = dict(zip("abcd", distances, strict=False))
    time_s, positions, _ = on.traced(f"axes.move_to({targets}, after='hold')\naxes.sleep_ms(100)")
    worst_error = np.abs(positions - distances).max(axis=1)
    settling_s = scoring.settling_time(time_s, worst_error, _BAND_EDGE_COUNTS)
    ring_hz = min((model.ring_hz for model in models if model.ring_hz), default=None)
    return Result(
        float(scoring.off_line(positions, np.zeros(len(distances)), distances).max()),
        scoring.allowed_off_line_counts(math.hypot(*distances)),
        math.inf if settling_s is None else settling_s,
        ideal_s,
        scoring.allowed_together_s(ideal_s, ring_hz),
    )


def limits_for(pair: Sequence[str]) -> dict[str, Limits]:
    """Each limit in turn, at a level at which it binds the weaker of the two."""
    models = [axis.model for axis in rig_of(pair).axes if axis.model]
    accel = min(model.accel_counts_per_s2 for model in models)
    speed = min(each.accel_counts_per_s2 * (each.time_constant_s or 1) for each in models)
    return {
        "max_speed": Limits(max_speed_counts_per_s=0.3 * speed),
        "max_accel": Limits(max_accel_counts_per_s2=0.1 * accel),
        "max_drive": Limits(max_drive=0.6),
        "max_current": Limits(max_current=0.5),
    }


def _row(pair: Sequence[str], limits: Sequence[Limits], loads: Sequence[int | None]) -> str:
    results = []
    for distances, each, heavier in itertools.product(MOVES, limits, loads):
        with Trial(rig_of(pair, limits=each)) as on:
            results.append(scored_move(on, distances, heavier))
    off = [each.off_line_counts for each in results]
    ratios = [each.settling_s / each.ideal_s for each in results]
    on_line = sum(each.off_line_counts <= each.allowed_counts for each in results)
    return (
        f"{on_line:3}{sum(each.met for each in results):3} of {len(results):2}"
        f"{np.median(off):6.1f}{max(off):6.1f}{np.median(ratios):6.2f}{max(ratios):6.2f}"
    )


def main() -> None:
    print("Simulated Pico, 2 kHz. Moves that keep to the line, and those that are also in time;")
    print("counts off the line, median and worst; settling over that of the fastest straight move.")
    print(f"{'':28}{'as calibrated':39}{'under each limit':39}one axis {HEAVIER} times as heavy")
    for pair in PAIRS:
        limited = list(limits_for(pair).values())
        cases = ([Limits()], [None]), (limited, [None]), ([Limits()], [0, 1])
        print(f"{' + '.join(pair):26}{'   '.join(_row(pair, *case) for case in cases)}", flush=True)


if __name__ == "__main__":
    main()
