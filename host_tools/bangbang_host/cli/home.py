"""`bangbang home`: find zero against a switch or a hard stop."""

from typing import Annotated

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli._options import option

_DIRECTION = "Towards lower or higher counts."
_DRIVE = "The most drive to use; by default, a little more than friction takes."


def home(
    on: board.AxisOptions,
    direction: Annotated[int, typer.Option(metavar="-1|1", help=_DIRECTION)] = -1,
    drive: Annotated[str | None, option("SHARE", _DRIVE)] = None,
) -> None:
    """Creep to the limit switch, or to a hard stop if that side has none, and call it zero.

    Several axes creep together, each to its own switch, which squares a gantry.
    """
    loaded = on.needed_rig()
    names = board.chosen_names(board.rigs_by_name(loaded), on.axis)
    with on.connected_axes(loaded) as axes:
        if len(names) > 1:
            axes.home(dict.fromkeys(names, direction), drive=drive)
        else:
            axes[names[0]].home(direction, drive=drive)
        print(f"Homed. Now at {board.places({name: axes[name] for name in names})}.")
