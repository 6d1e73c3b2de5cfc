"""The ways of reading a log's motion, each tried by fitting the model to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bangbang_host.errors import BangbangError
from bangbang_host.fitting.motor import Floats
from bangbang_host.identify._experiment import Experiment, Recording
from bangbang_host.identify._fit import Fit, best_fit, misfit, refit
from bangbang_host.logs import columns
from bangbang_host.logs.outside import Log

_MOST_DRIVE_CHANGES = 5_000  # each costs a step of Python in every trial of the fit


class Reading(NamedTuple):
    kind: str  # the column that was fitted: "position" or "speed"
    misfit: float
    test: Experiment
    fit: Fit
    is_per_row: bool = False  # the position's column holds the counts since the row before

    @property
    def most_misfit(self) -> float:
        """A real motor's steady speed wanders, but a slow curve can be bent to fit mere drift."""
        return 0.08 if self.fit.guess.damping * self.test.length_s > 15 else 0.06

    @property
    def fits(self) -> bool:
        return self.misfit <= self.most_misfit


def readings(log: Log, rows: slice) -> Iterator[Reading]:
    """The likeliest first. Each is fitted only when it is asked for."""
    if log.speed is not None and np.ptp(log.speed[rows]) > 0:
        yield _fitted("speed", Experiment(_recordings(log, rows, log.speed), is_position=False))
    if log.position is not None and np.ptp(log.position[rows]) > 0:
        yield _as_position(_recordings(log, rows, log.position))
        if _may_be_per_row(log, log.position):
            steps_s = np.diff(log.time_s)
            row_s = steps_s[steps_s <= 2.5 * np.median(steps_s)].mean() or steps_s.mean()
            test = Experiment(_recordings(log, rows, log.position / row_s), is_position=False)
            yield _fitted("position", test, is_per_row=True)


def _fitted(kind: str, test: Experiment, is_per_row: bool = False) -> Reading:
    fit = best_fit(test, is_row_mean=is_per_row)
    return Reading(kind, misfit(test, fit), test, fit, is_per_row)


def driven_rows(log: Log) -> slice:
    """All of them, unless the drive changes too often for a fit to take a reasonable time."""
    if log.drive is None:
        if log.step is None:
            raise BangbangError(
                f"{log.path}: no drive column was found. Name it with --drive or, if the drive "
                "was constant, give it with --step, such as --step 255 (or 1 for full drive)."
            )
        return slice(0, len(log.time_s))
    if not log.drive.any():
        raise BangbangError(
            f"{log.path}: {log.names['drive']} is always 0. Choose another column with --drive, "
            "or give a constant drive with --step."
        )
    changes = np.flatnonzero(np.diff(log.drive))
    if len(changes) <= _MOST_DRIVE_CHANGES:
        return slice(0, len(log.time_s))
    first = int(np.argmax(np.abs(log.drive - log.drive[0]) > np.ptp(log.drive) / 4))
    start = max(0, first - 100)
    stop = int(changes[changes >= start][:_MOST_DRIVE_CHANGES].max(initial=0)) + 100
    return slice(start, min(stop, len(log.time_s)))


def _recordings(log: Log, rows: slice, motion: Floats) -> list[Recording]:
    drive = np.full(len(motion), log.step) if log.drive is None else log.drive
    parts = (slice(max(p.start, rows.start), min(p.stop, rows.stop)) for p in log.recordings)
    return [
        Recording(log.time_s[part] - log.time_s[part.start], drive[part], motion[part])
        for part in parts
        if part.start < part.stop
    ]


def _as_position(recordings: list[Recording]) -> Reading:
    reading = _fitted("position", Experiment(recordings, is_position=True))
    test, fit = reading.test, reading.fit
    if not reading.fits or test.spikes:
        return reading
    # A short window shows a wrong shape best; a longer one loses less to whole counts.
    wide = Experiment(recordings, is_position=True, window_s=3 / fit.guess.damping)
    return reading._replace(test=wide, fit=refit(wide, test, fit))


def _may_be_per_row(log: Log, counts: Floats) -> bool:
    """Counts a row are whole, and go up and down although the motor turns one way.

    So does a position that a controller holds, and with no drive logged the fit could not tell
    the two apart. Then the name must say counts, and they must flicker as rounding makes them.
    """
    name, steps = log.names["position"], np.diff(counts)
    if columns.is_surely_a_position(name) or not np.array_equal(counts, np.rint(counts)):
        return False
    if log.drive is not None:
        return bool(steps.min() < 0 < steps.max())
    flickers = np.mean(steps[1:] * steps[:-1] < 0) > 0.05
    return bool(flickers and columns.distance_unit(name) == "counts" and log.target is None)
