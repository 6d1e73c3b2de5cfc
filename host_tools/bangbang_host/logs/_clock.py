"""A log's counters: the unit of its time, and clocks and encoders that wrap or start again."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bangbang_host.errors import BangbangError
from bangbang_host.rig.units import SECONDS

Values = NDArray[np.float64]

FEWEST_ROWS = 8
# 16- and 32-bit timers, MicroPython's ticks, and the time of day.
_CLOCK_WRAPS = (2**16, 2**30, 2**32, 86_400)
_POSITION_WRAPS = (math.tau, 360, 2**10, 2**12, 2**14, 2**16, 2**32)
# Motors are logged at 5 Hz to 10 kHz. Steps between these ranges could be in either unit.
_USUAL_STEPS = {"s": (1e-6, 0.2), "ms": (0.5, 100), "us": (1_000, 200_000)}


def recordings(
    path: Path, time: Values, lines: NDArray[np.int64], notes: list[str]
) -> tuple[NDArray[np.intp], Values, tuple[int, ...]]:
    """The rows to keep, their times, and which of them begin a recording.

    Wraps are undone, and a clock that starts again goes on from where the last recording ended.
    """
    steps = np.diff(time)
    if not (steps > 0).any():
        raise BangbangError(f"{path}: time never rises. Choose with --time, or give --period.")
    usual = np.median(steps[steps > 0])
    for wrap in _CLOCK_WRAPS:
        steps[(steps < -wrap / 2) & (np.abs(steps + wrap - usual) <= 5 * usual)] += wrap
    time = np.concatenate([time[:1], time[0] + np.cumsum(steps)])
    # A damaged stamp is one row far outside neighbours that agree with each other.
    across = steps[:-1] + steps[1:]
    damaged = (np.minimum(steps[:-1], steps[1:]) < 0) & (across >= 0) & (across < 10 * usual)
    rows = np.flatnonzero(~np.pad(damaged, 1))
    restarts = np.flatnonzero(np.diff(time[rows]) < 0) + 1
    parts = [part for part in np.split(rows, restarts) if _is_a_recording(time[part])]
    count = sum(map(len, parts))
    if count < len(time):
        line = lines[np.argmax(steps < 0) + 1]
        if count < 0.8 * len(time):
            raise BangbangError(
                f"{path}, line {line}: time runs backwards, and too often for each to be a new "
                "recording. Choose another column with --time."
            )
        first = lines[np.setdiff1d(np.arange(len(time)), np.concatenate(parts))[0]]
        notes.append(
            f"Left out {len(time) - count:,} row(s) whose time is out of order; "
            f"the first is line {first}."
        )
    kept, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])])
    steps = np.diff(time[kept], prepend=0.0)
    steps[starts[1:]] = usual
    return kept, np.cumsum(steps), tuple(starts.tolist())


def _is_a_recording(time: Values) -> bool:
    return len(time) >= FEWEST_ROWS and time[-1] > time[0]


def seconds_per_unit(
    path: Path, name: str, time: Values, unit_s: float | None, notes: list[str]
) -> float:
    if unit_s is not None:
        return unit_s
    step = float(np.median(np.diff(time))) or float(np.mean(np.diff(time)))
    is_row_number = step == 1 and time[0] in (0, 1)
    is_whole = np.array_equal(time, np.rint(time))
    for guess, (least, most) in _USUAL_STEPS.items():
        is_plausible = not is_row_number and not (guess == "s" and is_whole)
        if is_plausible and least <= round(step, 9) <= most:
            notes.append(
                f"Took {name} to be in {guess}, as it rises by {step:.4g} a row. "
                "If it is not, add --time-unit."
            )
            return SECONDS[guess]
    raise BangbangError(
        f"{path}: {name} rises by {step:.4g} a row, in no stated unit. "
        "Add --time-unit s, ms or us, or --period if it only counts rows."
    )


def unwrap(position: Values, name: str, notes: list[str]) -> Values:
    """Undo the jumps of a counter or an angle that wraps, where every other step is small."""
    steps = np.abs(np.diff(position))
    for wrap in _POSITION_WRAPS:
        jumps = steps > wrap / 2
        if jumps.any() and np.ptp(position) <= wrap:
            largest = steps[~jumps].max(initial=0)
            if (wrap - steps[jumps]).max() <= 2 * largest < wrap * 0.8:
                notes.append(f"Unwrapped {name}, which wraps every {wrap:,.10g}.")
                return np.unwrap(position, period=wrap)
    return position
