"""`bangbang scope`: watch and move the axes, live."""

from pathlib import Path
from typing import Annotated

from bangbang_host.cli import _board as board
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

_LONGEST_S = 1_000_000  # Qt's timers count milliseconds in 31 bits


def scope(
    on: board.AxisOptions,
    out: Annotated[Path | None, option("FILE", "Record to this run file from the start.")] = None,
    seconds: Annotated[float | None, option(None, "Close the window after this long.")] = None,
) -> None:
    """Watch position, speed, drive and the phase plane live. Closing it stops the motors."""
    from bangbang_host.views.scope.feed import Feed, tally

    if seconds is not None and not 0 < seconds <= _LONGEST_S:
        raise BangbangError(f"--seconds {seconds:g} is no use. Give above 0, up to {_LONGEST_S:,}.")
    loaded = on.needed_rig()
    chosen = loaded.on_axis(on.axis)
    try:
        from bangbang_host.views.scope.app import show, start_qt
    except ModuleNotFoundError:
        raise BangbangError(
            'The scope needs the scope extra. In the checkout, run: pip install ".[scope]"'
        ) from None
    except ImportError as error:
        raise BangbangError(f"Qt cannot load ({error}). Install the library it names.") from None
    start_qt()
    connected = on.connected_axes if on.axis is None and len(loaded.axes) > 1 else on.connected
    with connected(chosen) as motors:
        feed = Feed(motors, virtual=on.is_virtual, out=out)
        names = "bangbang scope", loaded.name, on.axis, on.port
        try:
            show(feed, " - ".join(filter(None, names)), seconds)
        finally:
            for each in feed.saved:
                print(f"Logged {tally(each)}, in {each[0].path}.")
        for name, watched in feed.axes.items():
            place = board.place(watched.axis.position, watched.rig)
            print(f"Stopped{f' {name}' * bool(name)} at {place}, with the drive off.")
