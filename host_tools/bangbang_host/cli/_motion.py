"""What the commands that move a motor share: their limits, their values by axis, and their log."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bangbang_host as bb
from bangbang_host.cli import _board as board
from bangbang_host.cli._console import print_json, say
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.rig import After
    from bangbang_host.validation.verdict import AxesVerdict

FRESH_ZERO = "The board has just started, so 0 is where the shaft stood then."
TAIL_S = 0.05  # recorded after the motion, to show that it stays put


@dataclass(frozen=True)
class RunLimits:
    max_accel: Annotated[str | None, option("ACCEL", "Such as 50000 or 2m/s^2.")] = None
    max_drive: Annotated[str | None, option("SHARE", "Of full drive: 0.5 or 50%.")] = None
    max_current: Annotated[str | None, option("SHARE", "Of stall current.")] = None


@dataclass(frozen=True)
class Limits(RunLimits):
    max_speed: Annotated[str | None, option("SPEED", "Such as 5000, 120rpm or 0.5m/s.")] = None


Hold = Annotated[bool, option(None, "The same as --after hold.", "--hold")]
AfterArrival = Annotated[
    str | None, option("hold|brake|coast", "After arrival; by default, as the rig says.")
]


def ending(after: str | None, hold: bool, rigs: Iterable[bb.Rig]) -> After | None:
    chosen = "hold" if hold and after is None else after and after.lower()
    if hold and chosen != "hold":
        raise BangbangError(f"--hold and --after {after} disagree. Give only one of them.")
    if chosen == "coast" and any(rig.driver.coast is None for rig in rigs):
        raise BangbangError("This bridge cannot coast, as it is wired. Use --after brake or hold.")
    if chosen in (None, "hold", "brake", "coast"):
        return chosen  # type: ignore[return-value]
    raise BangbangError(f"--after cannot be {after!r}. Use hold, brake or coast.")


def by_axis(words: Sequence[str], names: Collection[str], axis: str | None) -> dict[str, str]:
    """From `left=10 right=-4`, or from one bare value where it is clear which axis it is for."""
    for word in words:
        board.not_an_option(word)
    words = _with_units_joined(words)
    allowed = board.chosen_names(names, axis)
    if len(words) == 1 and "=" not in words[0]:
        if len(allowed) > 1:
            each = " ".join(f"{name}={words[0]}" for name in allowed)
            raise BangbangError(f"Say which axes, as in `{each}`, or add --axis {allowed[0]}.")
        return {allowed[0]: words[0]}
    values: dict[str, str] = {}
    for word in words:
        typed, _, value = (part.strip() for part in word.partition("="))
        if not (typed and value):
            form = " ".join(f"{name}=1000" for name in names) if len(names) > 1 else "1000"
            raise BangbangError(
                f"Give one value for an axis, with no spaces in it, as in `{form}`."
            )
        for name in board.chosen_names(names, typed):
            if name in values or name not in allowed:
                why = "is given twice" if name in values else f"is not --axis {axis}"
                raise BangbangError(f"{name} {why}. Take one of them out.")
            values[name] = value
    return values


def _with_units_joined(words: Sequence[str]) -> list[str]:
    """The shell makes two words of `90 deg`."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1][-1:].isdigit() and word[:1].isalpha() and "=" not in word:
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


class Log:
    """A command's run file. It is kept only if something was begun, and errors say where it is."""

    def __init__(self, out: Path | None) -> None:
        from bangbang_host.runs.runfile import new_run_path

        self.path = out or new_run_path()
        self.begun = False

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        from bangbang_host.link.frames import fault

        existed = self.path.exists()
        try:
            yield
        except (BangbangError, KeyboardInterrupt) as error:
            if not (existed or self.begun):
                self.path.unlink(missing_ok=True)
            if existed or not self.path.exists():
                raise
            if isinstance(error, BangbangError):
                raise BangbangError(f"{error} The log is in {self.path}.") from None
            typer.echo(f"{fault('interrupted')} The log is in {self.path}.", err=True)
            raise typer.Exit(130) from None


def print_result(
    runs: Mapping[str, bb.Run], axes: Mapping[str, bb.Axis], path: Path, as_json: bool
) -> None:
    """The verdict on what the axes did, then where they are and where the log is."""
    from bangbang_host.views.summary import headline

    moved = {name: axes[name] for name in runs}
    positions = {name: axis.position for name, axis in moved.items()}
    verdict = bb.validate(runs) if len(runs) > 1 else bb.validate(next(iter(runs.values())))
    if as_json:
        where = positions if len(runs) > 1 else positions.popitem()[1]
        print_json({**verdict.as_dict(), "position_counts": where, "run": str(path)})
        return
    samples = sum(len(run.tick) for run in runs.values())
    lost = sum(run.lost_samples for run in runs.values())
    say(headline(verdict), *(f"  {text}" for text in _findings(verdict)))
    say(f"Now at {board.places(moved)}.", f"Logged {samples:,} samples, {lost:,} lost, in {path}.")


def _findings(verdict: bb.Verdict | AxesVerdict) -> list[str]:
    """What failed, and why."""
    if isinstance(verdict, bb.Verdict):
        return [found.text for move in verdict.moves for found in (*move.failures, *move.causes)]
    texts = [found.text for found in verdict.line_failures]
    return texts + [f"{name}: {text}" for name, v in verdict.axes.items() for text in _findings(v)]
