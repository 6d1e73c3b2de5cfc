"""`bangbang follow`: follow a table of times and positions."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli import _log_options as log_options
from bangbang_host.cli import _motion as motion
from bangbang_host.cli._options import Json, Out
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.cli._path import TimedPath
    from bangbang_host.rig import Limits, Rig

_FILE = "A table with a column of time and one of position, such as a CSV file."


def follow(
    asked: motion.Limits,
    on: board.AxisOptions,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE, show_default=False)],
    hold: motion.Hold = False,
    after: motion.AfterArrival = None,
    decimal: log_options.Decimal = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Go to the start of a path, and follow it. A path that is too quick is refused first."""
    from bangbang_host import arguments

    loaded = board.one_axis(on.needed_rig(), on.axis)
    limits: Any = asdict(asked)
    ending = motion.ending(after, hold, [loaded])
    path = _checked_path(file, decimal, loaded, arguments.limits(limits, loaded, "follow"))
    first, last = (float(path.position_counts[end]) for end in (0, -1))
    log = motion.Log(out)
    with on.connected(loaded) as motor:
        if not motor.status().zero_known:
            typer.echo(motion.FRESH_ZERO, err=True)
        with log.kept(), motor.record(log.path, setpoints=True) as recording:
            motor.move_to(first, wait=False, after="hold", **limits)
            log.begun = True
            motor.wait()
            path.send(motor, after=ending, **limits)
            motor.move_to(last, wait=False, after=ending, **limits)
            motor.wait(tail_s=motion.TAIL_S)
        name = list(board.rigs_by_name(loaded))[loaded.channel]
        motion.print_result({name: recording.run}, {name: motor}, log.path, as_json)


def _checked_path(file: Path, decimal: str | None, rig: Rig, asked: Limits) -> TimedPath:
    from bangbang_host.cli._path import TimedPath
    from bangbang_host.logs.paths import read_path
    from bangbang_host.rig.plants import plant_for

    time_s, position_counts, rows = read_path(file, rig.scale, decimal)
    if rig.model is None:
        raise BangbangError("The motor has no model yet. Run `bangbang calibrate --travel ...`.")
    path = TimedPath(time_s, position_counts)
    plant = plant_for(rig.model, rig.limits.within(asked))
    if flaw := path.first_flaw(rig, plant):
        where = f"{file} row {rows[flaw.at]} (at {time_s[flaw.at]:g} s)"
        raise BangbangError(f"{where}: {flaw.problem} Nothing has moved.")
    return path
