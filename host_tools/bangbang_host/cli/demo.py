"""`bangbang demo`: flash, move, log and validate, with no hardware."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

_DISTANCE_COUNTS = 2000
_TAIL_S = 0.1  # of the hold, so that its quiet shows beside the textbook law's chatter


def demo(
    port: Annotated[str, typer.Option(metavar="sim|emu", help="The virtual board.")] = "sim",
    rig: Annotated[str, typer.Option(metavar="NAME|FILE", help="The rig to move.")] = "belt-cart",
    out: Annotated[Path | None, option("FOLDER", "By default, the next demo-N.")] = None,
    timeout: board.Timeout = board.TIMEOUT_S,
) -> None:
    """Flash a virtual board, move it, and check each run against the theory."""
    from bangbang_host.connecting import open_port
    from bangbang_host.flash.install import install, read_contents
    from bangbang_host.flash.remote import Remote
    from bangbang_host.link.port import VIRTUAL
    from bangbang_host.views.summary import headline, printable

    if port.lower() not in VIRTUAL:
        raise BangbangError(f"The demo moves no real motor, so not {port}. Use --port sim or emu.")
    loaded = bb.load_rig(rig)
    if not loaded.model:
        raise BangbangError(f"{rig} has no model yet. Run `bangbang calibrate`, or omit --rig.")
    folder = out or next(p for n in itertools.count(1) if not (p := Path(f"demo-{n}")).exists())
    if folder.exists() and any(folder.iterdir()):
        raise BangbangError(f"{folder} has files in it. Give --out a new or empty folder.")
    runs, passed = [], True
    with open_port(port, loaded, flashed=False) as opened:
        remote = Remote(opened, timeout)
        installed = install(remote, loaded, read_contents(remote))
        print(f"Flashed {len(installed.written)} files to the {opened.source} board.")
        print(_introduction(loaded))
        remote.leave(run_main=True)
        folder.mkdir(parents=True, exist_ok=True)
        with bb.Axis(opened, loaded, timeout) as axis:
            for name, title, run in _runs(axis):
                verdict = bb.validate(run)
                bb.write_run(run, folder / f"{name}.csv")
                bb.plot(run, verdict, folder / f"{name}.png")
                print(f"\n{title}\n  {printable(headline(verdict))}")
                runs.append((name, run))
                passed &= verdict.passed or verdict.chatters_as_meant
    bb.write_report(runs, folder / "report.html")
    print(f"\nThe runs and their pictures are in {folder}. Open {folder / 'report.html'}")
    raise typer.Exit(0 if passed else 1)


def _introduction(rig: bb.Rig) -> str:
    text = (
        f"It drives the rig '{rig.name}'. Distances are in counts, the steps of its encoder.\n"
        "The ideal is the least time in which a rigid machine with this motor could get there."
    )
    if rig.model and rig.model.ring_hz:
        text += (
            f"\nThis one is springy and rings at {rig.model.ring_hz:.0f} Hz, so it brakes gently,"
            f" and is allowed one swing ({1e3 / rig.model.ring_hz:.0f} ms) more."
        )
    return text


def _runs(axis: bb.Axis) -> Iterator[tuple[str, str, bb.Run]]:
    axis.move_to(_DISTANCE_COUNTS, after="hold", wait=False)
    yield "from-rest", f"From rest, {_DISTANCE_COUNTS:,} counts:", axis.wait(tail_s=_TAIL_S)

    axis.move_to(3 * _DISTANCE_COUNTS, after="hold", wait=False)
    while axis.position < 1.3 * _DISTANCE_COUNTS and axis.moving:
        axis.sleep(0)
    title = "A start at speed, turned back to 0 in mid-move:"
    yield "at-speed", title, axis.move_to(0, after="hold")

    title = (
        "The first move and its hold again, with the textbook law that bangbang builds on.\n"
        "It chatters, flipping the drive to and fro for ever. This run is here to show that:"
    )
    yield "textbook", title, axis.move_to(_DISTANCE_COUNTS, after="hold", law="textbook")
