"""A log from someone else's sketch or controller, as columns of numbers on one clock."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bangbang_host.errors import BangbangError
from bangbang_host.logs import columns
from bangbang_host.logs._choose import Columns, choose, given_columns, worth_reading
from bangbang_host.logs._clock import FEWEST_ROWS, Values, recordings, seconds_per_unit, unwrap
from bangbang_host.logs.options import LogOptions
from bangbang_host.runs.runfile import is_run_file
from bangbang_host.tables.table import Table

__all__ = ["Log", "LogOptions", "Values", "read_log"]

MAX_LOG_MB = 200
_LONGEST_PREAMBLE = 30  # lines of titles and boot text that need no mention


@dataclass(frozen=True)
class Log:
    """Each column is in the file's own units, or None where the file has none.

    A column that may be either position or speed, such as `y`, is given as both.
    """

    path: Path
    time_s: Values  # from the first row; each recording goes on from the one before
    names: dict[str, str]  # the column used for each of time, drive, position, speed and target
    drive: Values | None = None
    position: Values | None = None
    speed: Values | None = None
    target: Values | None = None  # NaN until it is first given
    step: float | None = None
    starts: tuple[int, ...] = (0,)  # the first row of each recording
    notes: tuple[str, ...] = ()  # what was assumed or left out; show these

    @property
    def recordings(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise([*self.starts, len(self.time_s)])]


def read_log(path: str | Path, options: LogOptions | None = None) -> Log:
    path, options = Path(path), options or LogOptions()
    options.check()
    if is_run_file(path) and options.position is None and options.speed is None:
        options = replace(options, position="position_counts")  # its speed is only an estimate
    table = Table(path, columns.is_known, MAX_LOG_MB, options.decimal)
    given = given_columns(table, options)
    indices = worth_reading(table, given)
    block = table.whole(indices)
    values = dict(zip(indices, block.columns, strict=True))
    chosen = choose(table, options, given, values)
    names = {role: table.names[index] or f"column {index + 1}" for role, index in chosen.items()}
    needed = {names[role]: values[index] for role, index in chosen.items() if role != "target"}
    notes: list[str] = []
    rows = _complete_rows(table, block.lines, needed, notes)
    starts: tuple[int, ...] = (0,)
    if options.period is not None:
        time_s = rows * options.period * (options.time_unit_s or 1.0)
    else:
        kept, time, starts = recordings(path, needed[names["time"]][rows], block.lines[rows], notes)
        rows = rows[kept]
        unit_s = options.time_unit_s or columns.seconds_in(names["time"])
        time_s = time * seconds_per_unit(path, names["time"], time, unit_s, notes)
    values = {index: column[rows] for index, column in values.items()}
    found = {role: values[index] for role, index in chosen.items() if role != "time"}
    if "position" in chosen and chosen["position"] != chosen.get("speed"):
        parts = np.split(found["position"], starts[1:])
        found["position"] = np.concatenate([unwrap(p, names["position"], notes) for p in parts])
    if "target" in found:
        found["target"] = _filled_down(found["target"])
    if "drive" in found:
        found["drive"] = _signed_drive(table, values, found, notes)
    told = tuple(dict.fromkeys(notes))
    return Log(
        path, time_s - time_s[0], names, **found, step=options.step, starts=starts, notes=told
    )


def _complete_rows(
    table: Table, lines: NDArray[np.int64], needed: dict[str, Values], notes: list[str]
) -> NDArray[np.intp]:
    """The rows with a number in every column used. A few bad lines are normal on a serial link."""
    complete = ~np.isnan(list(needed.values())).any(axis=0)
    emptiest = max(needed, key=lambda name: int(np.isnan(needed[name]).sum()))
    gappy, others = lines[~complete].tolist(), sorted({*table.skipped, *table.misfits})
    # A block of another sketch's rows is one flaw. Many scattered ones suggest a misread file.
    scattered = np.count_nonzero(np.diff(table.misfits, prepend=-1) > 2)
    for bad, flaws, cause in (
        (gappy, len(gappy), f"no number in {emptiest}"),
        (others, scattered, "other cells than the rows have"),
    ):
        if flaws > max(3, complete.sum() / 4):
            raise BangbangError(
                f"{table.path}: {len(bad):,} lines have {cause}, from line {bad[0]} on. "
                "Mend them, or choose other columns with --time, --drive, --position or --speed."
            )
        if bad:
            notes.append(f"Left out {len(bad):,} line(s) with {cause}; the first is line {bad[0]}.")
    if complete.sum() < FEWEST_ROWS:
        raise BangbangError(
            f"{table.path} has only {complete.sum()} rows of numbers. Log at least {FEWEST_ROWS}."
        )
    if lines[0] > _LONGEST_PREAMBLE and not is_run_file(table.path):
        notes.append(f"Left out everything above line {lines[0]:,}, where the rows begin.")
    return np.flatnonzero(complete)


def _filled_down(column: Values) -> Values:
    """Some logs print a target only in the row where it changes."""
    last_given = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))
    return column[last_given]


def _signed_drive(
    table: Table, values: Columns, found: dict[str, Values], notes: list[str]
) -> Values:
    """A duty that is never negative takes its sign from a column such as `dir`, if there is one."""
    drive = found["drive"]
    speed = found["speed"] if "speed" in found else np.gradient(found["position"])
    goes_both_ways = min(speed.max(), -speed.min()) > 0.05 * np.abs(speed).max()
    if drive.min() < 0 or not goes_both_ways:
        return drive
    for index, column in values.items():
        ways = np.unique(column[drive > 0])
        if columns.is_direction(table.names[index]) and len(ways) == 2:
            forward = max(ways, key=lambda way: (speed * drive)[column == way].sum())
            notes.append(
                f"Took the drive to be negative unless {table.names[index]} is {forward:g}."
            )
            return np.where(column == forward, drive, -drive)
    return drive
