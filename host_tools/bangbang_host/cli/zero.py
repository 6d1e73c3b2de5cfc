"""`bangbang zero`: name the present position."""

from typing import Annotated

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli import _motion as motion

CONTEXT_SETTINGS = board.NEGATIVE_ARGUMENTS
_POSITION = "What to call it, if not 0. For several axes: left=90deg right=0."


def zero(
    on: board.AxisOptions,
    position: Annotated[
        list[str] | None, typer.Argument(metavar="[POSITION]", help=_POSITION, show_default=False)
    ] = None,
) -> None:
    """Make the present position zero. Nothing moves."""
    from bangbang_host import arguments

    with on.axes_as_found() as (every, axes):
        typed = motion.by_axis(position, every, on.axis) if position else dict.fromkeys(axes, "0")
        counts = {name: arguments.counts(text, axes[name].rig) for name, text in typed.items()}
        for name in counts:
            axes[name].zero(counts[name])
        print(f"This is now {board.places({name: axes[name] for name in counts})}.")
