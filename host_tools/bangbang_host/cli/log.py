"""`bangbang log`: record without commanding a move."""

import contextlib
import math
from typing import Annotated

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli._options import Out, Seconds, option
from bangbang_host.errors import BangbangError, Fault

_SLICE_S = 0.25


def log(
    on: board.AxisOptions,
    seconds: Seconds = None,
    note: Annotated[str, option("TEXT", "Kept in the run file.")] = "",
    out: Out = None,
) -> None:
    """Record motion made by hand, or by a program on the board that uses Axis(serve=True)."""
    from bangbang_host.runs.runfile import new_run_path

    if seconds is not None and not seconds > 0:
        raise BangbangError(f"--seconds {seconds:g} would record nothing. Give a positive time.")
    path = out or new_run_path()
    with on.axes_as_found() as (every, axes):
        subject = next(iter(axes.values())) if len(axes) == 1 else every
        with subject.record(path, keep=False, note=note) as recorded:
            typer.echo(f"Recording to {path}. Ctrl-C ends it.", err=True)
            fault = _wait(every, axes, seconds or math.inf)
    recordings = recorded.values() if isinstance(recorded, dict) else [recorded]
    count = sum(each.sample_count for each in recordings)
    lost = sum(each.lost_samples for each in recordings)
    print(f"Logged {count:,} samples, {lost:,} lost, in {path}.")
    if fault:
        raise fault


def _wait(every: "bb.Axes", axes: "dict[str, bb.Axis]", seconds: float) -> Fault | None:
    """Until the time is up, or Ctrl-C, or a new fault, which is returned."""
    from bangbang_host.link.frames import fault

    known, clock = {name: each.fault for name, each in axes.items()}, next(iter(axes.values()))
    with contextlib.suppress(KeyboardInterrupt):
        end_s = clock.time_s + seconds
        while (left_s := end_s - clock.time_s) > 0:
            every.sleep(min(left_s, _SLICE_S))
            for name, each in axes.items():
                if (now := each.fault) and now != known[name]:
                    return fault(now, name if len(every) > 1 else None)
    return None
