"""`bangbang move`: move, log, and print the result."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Any

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli import _motion as motion
from bangbang_host.cli._options import Json, Out, option
from bangbang_host.errors import BangbangError

CONTEXT_SETTINGS = board.NEGATIVE_ARGUMENTS
_TARGET = "Counts, or with a unit: 90deg, 2rev, 0.5m. For several axes: left=1000 right=-400."


def move(
    limits: motion.Limits,
    on: board.AxisOptions,
    target: Annotated[
        list[str] | None, typer.Argument(metavar="TARGET", help=_TARGET, show_default=False)
    ] = None,
    by: Annotated[
        list[str] | None,
        option("DISTANCE", "Move this far from the last target. Repeat it for each axis."),
    ] = None,
    hold: motion.Hold = False,
    after: motion.AfterArrival = None,
    end_speed: Annotated[
        str | None, option("SPEED", "Pass the target at this speed, then brake.")
    ] = None,
    law: Annotated[str, option("default|textbook", "textbook is the paper's law.")] = "default",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Move to a position in the least time, log the run and print the result."""
    words = _one_kind(target or [], by or [])
    loaded = on.needed_rig()
    rigs = board.rigs_by_name(loaded)
    to = motion.by_axis(words, rigs, on.axis)
    options = asdict(limits) | {"after": motion.ending(after, hold, (rigs[name] for name in to))}
    if len(to) == 1:
        options |= {"law": law.lower(), "end_speed": end_speed}
    elif end_speed is not None or law.lower() != "default":
        raise BangbangError("--end-speed and --law are for one axis. Move the axes one at a time.")
    log = motion.Log(out)
    with on.connected_axes(loaded) as axes:
        fresh = not by and not all(axes[name].status().zero_known for name in to)
        with log.kept():
            runs = _move(axes, to, bool(by), log, options)
        if fresh:
            typer.echo(motion.FRESH_ZERO, err=True)
        motion.print_result(runs, axes, log.path, as_json)


def _one_kind(targets: list[str], distances: list[str]) -> list[str]:
    for word in targets:
        board.not_an_option(word)
    if distances and targets and all("=" in word for word in targets + distances):
        each = " ".join(f"--by {word}" for word in distances + targets)
        raise BangbangError(f"Write --by before each distance: `{each}`.")
    if bool(targets) == bool(distances):
        raise BangbangError("Give one target, as in `move 1000`, or one --by, as in `--by -500`.")
    return targets or distances


def _move(
    axes: bb.Axes, to: dict[str, str], by: bool, log: motion.Log, options: dict[str, Any]
) -> dict[str, bb.Run]:
    if len(to) > 1:
        (axes.move_by if by else axes.move_to)(to, wait=False, out=log.path, **options)
        log.begun = True
        return axes.wait(tail_s=motion.TAIL_S)
    ((name, target),) = to.items()
    axis = axes[name]
    (axis.move_by if by else axis.move_to)(target, wait=False, out=log.path, **options)
    log.begun = True
    run = axis.wait(tail_s=motion.TAIL_S)
    if options["end_speed"]:
        axis.stop()
    return {name: run}
