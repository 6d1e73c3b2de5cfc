"""`bangbang flash`: install the firmware, the rig's settings and, if need be, MicroPython."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli._console import on_terminal, say
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.flash.images import Progress
    from bangbang_host.flash.install import Contents
    from bangbang_host.flash.remote import Remote
    from bangbang_host.link.messages import Status
    from bangbang_host.rig import Rig

_IMAGE = "The MicroPython image, if the board needs one; by default, the official one."
_YES = "Agree to install MicroPython and to replace main.py."


def flash(
    on: board.Options,
    image: Annotated[Path | None, option("FILE", _IMAGE)] = None,
    yes: Annotated[bool, option(None, _YES, "--yes", "-y")] = False,
) -> None:
    """Install the firmware and the rig's settings, and MicroPython if the board needs it."""
    from bangbang_host.connecting import open_port
    from bangbang_host.flash.images import check_image
    from bangbang_host.flash.prepare import Preparer
    from bangbang_host.link.port import VIRTUAL
    from bangbang_host.link.session import START_TIMEOUTS, Session, check_timeout
    from bangbang_host.virtual.continuity import forget

    loaded = on.needed_rig()
    if image:
        check_image(image, loaded.board)
    consent = partial(_require_consent, yes)
    opener = partial(open_port, rig=loaded, flashed=False)
    preparer = Preparer(loaded, on.port, check_timeout(on.timeout), image, opener, consent, _bar)
    with preparer.prompt() as (opened, remote):
        new = "newly installed " * preparer.installed
        say(
            f"{opened.name}: {remote.identity.machine}, {new}MicroPython {remote.identity.release}."
        )
        if image and not preparer.installed:
            say(f"That is new enough, so {image.name} is not used.")
        forget(opened)
        _copy(remote, loaded, yes)
        session = Session(opened, START_TIMEOUTS * on.timeout)
        statuses = [session.ping(each.channel) for each in loaded.axes]
    motors = "motor" if len(statuses) == 1 else f"{len(statuses)} motors"
    say(f"The firmware is running at {statuses[0].rate_hz:,} Hz, with the {motors} off.")
    for each, status in zip(loaded.axes, statuses, strict=True):
        if each.model and not status.calibrated:
            raise BangbangError(
                f"The board cannot use the model of {each.axis or each.path or each.name} at "
                "this rate_hz. Run `bangbang calibrate`."
            )
    if opened.name in VIRTUAL:
        say("A virtual board keeps no files: for every other command it comes ready flashed.")
    repeated = _repeated("--port", on.port and opened.name) + _repeated("--rig", on.rig)
    say(_next_step(statuses, repeated))


def _copy(remote: Remote, rig: Rig, yes: bool) -> None:
    from bangbang_host.flash.install import install, read_contents

    found = read_contents(remote)
    with_main = not found.has_own_main or _agrees(
        yes, "The board has a main.py of your own. Rename it, and install bangbang's?"
    )
    _warn_of_lost_models(found, rig)
    with _bar("Copying the firmware") as progress:
        done = install(remote, rig, found, with_main=with_main, progress=progress)
    written = f"{len(done.written)} file{'s' * (len(done.written) != 1)}"
    say(f"Copied and verified {written}; {len(done.unchanged)} unchanged.")
    if done.old_main:
        say(f"Your main.py is now {done.old_main} on the board.")
    if not with_main:
        say(
            "Kept your main.py, which runs at the next reset; --yes replaces it. "
            "While it runs, the board answers only if it uses Axis(serve=True)."
        )
    remote.leave(run_main=with_main)  # the user's own program might move the motor


def _warn_of_lost_models(found: Contents, rig: Rig) -> None:
    calibrated = {each.axis for each in rig.axes if each.model}
    for name, settings in found.axes.items():
        renamed = len(found.axes) == 1 and rig.model is not None
        if name in calibrated or renamed or not isinstance(model := settings.get("model"), dict):
            continue
        say(
            f"Warning: this drops the board's calibrated model, which {rig.path or rig.name} "
            "lacks. To have it back, add these lines there and flash again:",
            f"[{name}.model]" if name else "[model]",
            *(f"{key} = {json.dumps(value)}" for key, value in model.items() if value is not None),
            err=True,
        )


def _repeated(flag: str, value: str | None) -> str:
    if not value:
        return ""
    return f' {flag} "{value}"' if " " in value else f" {flag} {value}"


def _next_step(statuses: list[Status], options: str) -> str:
    for status in statuses:
        if status.fault:
            return f"It still has the fault {status.fault}. Next: `bangbang clear{options}`."
    command = "move TARGET" if len(statuses) == 1 else "move AXIS=TARGET"
    if not all(status.calibrated for status in statuses):
        command = "calibrate --travel DISTANCE"
    return f"Next: switch the motor's supply on, and run `bangbang {command}{options}`."


def _agrees(yes: bool, question: str) -> bool:
    return yes or (on_terminal() and typer.confirm(question))


def _require_consent(yes: bool, reason: str, question: str) -> None:
    if yes:
        say(f"{reason} {question} Yes.")
    elif not on_terminal():
        raise BangbangError(f"{reason} {question} To agree, add --yes.")
    elif not typer.confirm(f"{reason} {question}"):
        raise BangbangError("Nothing was installed. Run `bangbang flash` again when you are ready.")


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Progress]:
    """A progress bar on a terminal. Elsewhere it is the label, once there is anything to do."""
    from rich import progress

    columns = progress.TextColumn(label), progress.BarColumn(), progress.DownloadColumn()
    with progress.Progress(*columns, transient=True, disable=not sys.stdout.isatty()) as bar:

        def show(done_bytes: int, total_bytes: int | None) -> None:
            if not bar.tasks:
                bar.add_task(label)
                if bar.disable:
                    say(f"{label}...")
            bar.update(bar.task_ids[0], completed=done_bytes, total=total_bytes)

        yield show
