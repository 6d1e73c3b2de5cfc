"""`bangbang init`: write a rig file and show the wiring."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from bangbang_host.cli._board import naming
from bangbang_host.cli._console import on_terminal as _on_terminal
from bangbang_host.cli._console import say
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.rig import Board, Rig, Scale

_T = TypeVar("_T")
_Text = str | None
_BOARD_HELP = (
    "pico, pico-w, pico2, pico2-w, esp32, esp32-s3; a robot board: xrp, xrp-beta, pololu-3pi-2040, "
    "motor-2040, inventor-2040-w, maker-pi-rp2040, waveshare-general-driver; or a .toml file."
)


def init(
    board: Annotated[_Text, option("NAME", _BOARD_HELP)] = None,
    driver: Annotated[
        _Text,
        option("NAME", "drv8833, drv8871, tb6612fng, l298n, bts7960, pwm-dir, or a .toml file."),
    ] = None,
    axes: Annotated[
        _Text, option("NAMES", "For several motors: up to four names, such as left,right.")
    ] = None,
    counts_per_rev: Annotated[
        _Text, option("COUNTS", "Counts in a turn of the output: 4 x pulses x gear ratio.")
    ] = None,
    distance_per_count: Annotated[
        _Text, option("LENGTH", "For a cart, instead: the travel of one count, such as 15um.")
    ] = None,
    encoder_pins: Annotated[
        _Text, option("A,B", "Two GPIO numbers an axis. On a Pico: 2,3.")
    ] = None,
    bridge_pins: Annotated[
        _Text, option("A,B", "Two GPIO numbers an axis. On a Pico: 6,7.")
    ] = None,
    enable_pins: Annotated[
        _Text, option("PINS", "For the bridge's enables, or none to tie them high.")
    ] = None,
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "rig.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a rig file, and print the wiring. On a terminal, it asks for what is missing."""
    from bangbang_host.cli._draft import draft_rig
    from bangbang_host.rig import hardware, load_rig
    from bangbang_host.rig.new_file import new_rig_text
    from bangbang_host.tables.text import SavedText, write_text

    if rig.exists() and not force:
        _confirm_replacing(rig)
    board, chosen = _choose("--board", board, hardware.board_names(), hardware.load_board)
    bridge = chosen.bridge
    if bridge is None:
        driver, bridge = _choose("--driver", driver, hardware.driver_names(), hardware.load_driver)
        driver = _as_saved(driver, bridge.name, rig)
    elif driver is not None:
        raise BangbangError(f"The {chosen.name} has its own bridges. Leave --driver out.")
    draft = draft_rig(chosen, bridge, axes, encoder_pins, bridge_pins, enable_pins)
    draft = replace(draft, scale=_scale(counts_per_rev, distance_per_count, chosen))
    write_text(rig, SavedText(new_rig_text(draft, _as_saved(board, chosen.name, rig), driver)))
    _show(load_rig(rig), rig)


def _confirm_replacing(path: Path) -> None:
    if not (_on_terminal() and typer.confirm(f"Replace {path}, and any calibration in it?")):
        raise BangbangError(
            f"{path} already exists. Add --force to replace it, or --rig FILE to write another."
        )


def _ask(question: str, read: Callable[[str], _T], default: _Text = None) -> tuple[str, _T]:
    while True:
        answer = typer.prompt(question, default=default, show_default=False).strip()
        try:
            return answer, read(answer)
        except BangbangError as error:
            typer.echo(error)


def _choose(flag: str, name: _Text, names: list[str], load: Callable[[str], _T]) -> tuple[str, _T]:
    if name is not None:
        return name, naming(flag, load, name)
    if not _on_terminal():
        raise BangbangError(f"{flag} is missing. Give one of: {', '.join(names)}.")
    return _ask(f"{flag[2:].title()} ({', '.join(names)})", load)


def _as_saved(typed: str, name: str, rig: Path) -> str:
    """A user's file is typed from here, but the rig file names it from its own folder."""
    if not typed.lower().endswith(".toml"):
        return name
    try:
        return Path(os.path.relpath(typed, rig.parent)).as_posix()
    except ValueError:  # on another Windows drive
        return Path(typed).resolve().as_posix()


def _scale(counts_per_rev: _Text, distance_per_count: _Text, board: "Board") -> "Scale":
    from bangbang_host.rig import Scale, values

    def turning(text: str) -> Scale:
        return Scale(counts_per_rev=values.counts_per_rev(re.sub(r"(?i)\s*counts?$", "", text)))

    def sliding(text: str) -> Scale:
        return Scale(metres_per_count=values.distance_per_count(text))

    def either(text: str) -> Scale:
        is_length = text[-1:].isalpha() and "count" not in text.lower()
        return (sliding if is_length else turning)(text) if text else Scale()

    if counts_per_rev is not None and distance_per_count is not None:
        raise BangbangError("Give --counts-per-rev or --distance-per-count, not both.")
    if counts_per_rev is not None:
        return naming("--counts-per-rev", turning, counts_per_rev)
    if distance_per_count is not None:
        return naming("--distance-per-count", sliding, distance_per_count)
    if board.counts_per_rev:
        return Scale(board.counts_per_rev)
    question = "Counts per turn (like 1920), distance per count (like 15um), or Enter if unknown"
    return _ask(question, either, default="")[1] if _on_terminal() else Scale()


def _show(rig: "Rig", path: Path) -> None:
    from bangbang_host.rig import Scale, pin_warnings
    from bangbang_host.rig.wiring import wiring_text

    notes = [f"Warning: {warning}" for warning in pin_warnings(rig)]
    if rig.scale == Scale():
        notes.append(f"Positions are in counts only, until {path} has counts_per_rev.")
    target = " ".join(f"{each.axis}=TARGET" for each in rig.axes) if rig.axis else "TARGET"
    where = "" if path == Path("rig.toml") else f" --rig {path}"
    steps = ("flash", "calibrate --travel DISTANCE", f"move {target}")
    paragraphs = [
        f"Wrote {path}. {wiring_text(rig)}",
        *notes,
        "Next (with no board yet, add --port sim to each):"
        + "".join(f"\n  bangbang {step}{where}" for step in steps),
    ]
    say(*"\n\n".join(paragraphs).splitlines())
