"""How often the uncertainty that `identify` states covers the truth, over seeded random logs.

An honest standard error holds the truth 68 % of the time, and twice that error holds it 95 %.
The motor here is simulated in small steps, and shares no code with the fit.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from bangbang_host.errors import BangbangError
from bangbang_host.identify.identify import identify
from bangbang_host.logs.outside import Log

READINGS = (
    "speed, white noise",
    "speed, correlated noise",
    "speed from whole counts",
    "speed from whole counts, filtered",
    "speed from whole counts, wandering load",
    "whole counts",
    "whole counts, wandering load",
)
_FIGURES = ("gain", "time_constant_s", "accel", "friction")
_DRIVES = ((200,), (90, 170, 255), (255, 120, 0), (220, 0, -160))  # each is held for a while
_SUBSTEPS = 20

Values = NDArray[np.float64]


def random_log(reading: str, seed: int) -> tuple[Log, dict[str, float]]:
    """A log of a random motor, and that motor's true figures."""
    random = np.random.default_rng([READINGS.index(reading), seed])
    tau_s, friction = 0.02 * 15 ** random.random(), random.uniform(5, 40)
    rows_a_tau, counts_a_row = 3 * 7 ** random.random(), 3 * 20 ** random.random()
    row_s = tau_s / rows_a_tau
    gain = counts_a_row / row_s / 255
    levels = _DRIVES[seed % len(_DRIVES)]
    held = round(rows_a_tau * random.uniform(6, 15))
    drive = np.concatenate([np.zeros(held // 3), np.repeat(levels, held)])
    memory = rows_a_tau * random.uniform(0.1, 1)
    load = _correlated(random, len(drive), memory) * random.uniform(1, 6) * ("load" in reading)
    position, speed = _motion(drive, friction + load, rows_a_tau)
    counts = np.floor(position * gain * row_s + random.random())
    noise = random.uniform(0.005, 0.03) * 255 * gain
    if reading == "speed, white noise":
        motion = gain * speed + noise * random.normal(size=len(drive))
    elif reading == "speed, correlated noise":
        motion = gain * speed + noise * _correlated(random, len(drive), memory)
    elif reading.startswith("speed"):
        kept = math.exp(-1 / (0.3 * memory)) if "filtered" in reading else 0
        motion = lfilter([1 - kept], [1, -kept], np.diff(counts, prepend=counts[0]) / row_s)
    else:
        motion = counts
    kind = "speed" if reading.startswith("speed") else "position"
    names = {"time": "time", "drive": "pwm", kind: kind}
    columns = (motion, None) if kind == "position" else (None, motion)
    time_s: Values = np.arange(len(drive), dtype=np.float64) * row_s
    log = Log(Path(f"{seed}.csv"), time_s, names, drive, *columns)
    if len(levels) == 1:  # one drive cannot tell friction from gain, and the result says so
        gain *= 1 - friction / levels[0]
    return log, dict(zip(_FIGURES, (gain, tau_s, gain / tau_s, friction), strict=True))


def _correlated(random: np.random.Generator, count: int, memory_rows: float) -> Values:
    kept = math.exp(-1 / memory_rows)
    return np.asarray(lfilter([math.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count)))


def _motion(drive: Values, friction: Values, rows_a_tau: float) -> tuple[Values, Values]:
    """Position and speed at each row, for a gain of 1 and rows 1 apart."""
    position, speed, rows = 0.0, 0.0, []
    rise = -math.expm1(-1 / (rows_a_tau * _SUBSTEPS))
    for push, drag in zip(drive.tolist(), friction.tolist(), strict=True):
        rows.append((position, speed))
        for _ in range(_SUBSTEPS if speed or push else 0):
            after = speed + (push - drag * math.copysign(1, speed or push) - speed) * rise
            after = 0.0 if after * speed < 0 else after
            position, speed = position + (speed + after) / 2 / _SUBSTEPS, after
    positions, speeds = np.array(rows).T
    return positions, speeds


def misses(reading: str, seeds: Iterable[int]) -> dict[str, list[float]]:
    """For each figure that was given, how many of its stated errors it is from the truth."""
    found = defaultdict(list)
    for seed in seeds:
        log, truth = random_log(reading, seed)
        try:
            fit = identify(log)
        except BangbangError:
            continue
        for name in _FIGURES:
            if name in fit.uncertainty:
                found[name].append(abs(getattr(fit, name) - truth[name]) / fit.uncertainty[name])
    return found


def main(logs: int = 80, first_seed: int = 1000) -> None:
    print(f"{logs} simulated logs a row. Within one stated error / within two; honest is 68 / 95.")
    print(f"{'':41}{'fitted':>7}{''.join(f'{name:>17}' for name in _FIGURES)}{'worst':>7}")
    everything: dict[str, list[float]] = defaultdict(list)
    for reading in READINGS:
        found = misses(reading, range(first_seed, first_seed + logs))
        _show(reading, found)
        for name, values in found.items():
            everything[name] += values
    _show("all", everything)


def _show(label: str, found: dict[str, list[float]]) -> None:
    shares = (
        " / ".join(f"{100 * np.mean(np.array(found[name]) <= errors):.0f}" for errors in (1, 2))
        for name in _FIGURES
    )
    worst = max(itertools.chain(*found.values()))
    cells = "".join(f"{share:>17}" for share in shares)
    print(f"{label:41}{len(found['gain']):7}{cells}{worst:7.1f}", flush=True)


if __name__ == "__main__":
    main()
