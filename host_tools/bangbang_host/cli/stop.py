"""`bangbang stop`: stop any motion, whoever began it."""

from typing import TYPE_CHECKING, Annotated

from bangbang_host.cli import _board as board
from bangbang_host.cli._options import option

if TYPE_CHECKING:
    from bangbang_host.link.port import Port

_TIMEOUT_S = 0.5  # a program that does not serve the laptop may be driving meanwhile


def stop(
    on: board.AxisOptions,
    coast: Annotated[bool, option(None, "Then let the shaft turn freely.", "--coast")] = False,
) -> None:
    """Brake to rest and take the drive off. A program on the board is stopped too."""
    with on.axes_as_found(first=_interrupt_if_deaf) as (every, axes):
        if on.axis is None:
            every.stop()  # all on one tick, so that a robot keeps its line
        for each in axes.values():
            each.release(coast=coast)
        print(f"Stopped at {board.places(axes)}, with the drive off.")
        if coast and any(each.rig and each.rig.driver.coast is None for each in axes.values()):
            print("The bridge cannot coast, so it goes on braking.")


def _interrupt_if_deaf(link: "Port", timeout_s: float) -> None:
    from bangbang_host.link.session import Session, Silence

    try:
        Session(link, min(timeout_s, _TIMEOUT_S) if link.source == "hardware" else timeout_s)
    except Silence:
        link.stream.write(b"\x03")
        print("The board did not answer, so it was sent Ctrl-C, which takes the drive off.")
