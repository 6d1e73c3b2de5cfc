"""Breakaway: a motor at rest may ignore a drive that would keep it turning once it had begun."""

import numpy as np
from scipy.signal import lfilter

from bangbang_host.fitting.motor import Floats
from bangbang_host.identify._experiment import Experiment

_RESTING = 0.05  # of the top speed
_LEAST_DRIVE = 0.08  # of the largest; sticking below this changes no fit


def ignored_drives(test: Experiment) -> list[float]:
    """Guesses at the largest drive that fails to start the motor, for the fit to choose from."""
    ignored = []
    for drives, started in _rests(test):
        weaker = drives[drives < drives[-1]] if started else drives
        if weaker.max(initial=0) > _LEAST_DRIVE:
            ignored.append(float(weaker.max()))
    return sorted({min(ignored), max(ignored)}) if ignored else []


def starting_drive(test: Experiment, ignored: float) -> float | None:
    """The least drive above that one at which the motor started, if near enough to tell much."""
    starts = [float(drives[-1]) for drives, started in _rests(test) if started]
    return min((drive for drive in starts if ignored < drive <= 3 * ignored), default=None)


def _rests(test: Experiment) -> list[tuple[Floats, bool]]:
    """For each spell at rest, the size of the drive throughout, and whether the motor then went."""
    rows = max(2, len(test.speed) // 200)
    # Looking only backwards, a start is never seen before the drive that caused it.
    speed = np.abs(lfilter(np.ones(rows) / rows, 1, test.speed))
    drive = np.abs(test.drive(-test.window * test.period_s / 2))
    resting = np.pad(speed < _RESTING * speed.max(), 1)
    spells = np.flatnonzero(np.diff(resting)).reshape(-1, 2)
    stopping = 2 * rows + 2  # a motor that is being braked is nearly at rest, but not stuck
    return [
        (drive[start + stopping : stop + 1], stop < len(speed))
        for start, stop in spells
        if stop - start > stopping
    ]
