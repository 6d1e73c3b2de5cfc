"""`bangbang doctor`: name what is wrong, without moving the motor."""

from __future__ import annotations

import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli._console import print_json, say
from bangbang_host.cli._options import Json, option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.doctor.findings import Check
    from bangbang_host.doctor.watch import Watched

_WATCH_S = 8.0
_VIRTUAL_WATCH_S = 0.25  # no hand can turn a virtual shaft
_LIVE_COLUMNS = 72
_SECONDS = f"How long to watch the encoder and the tick; by default, {_WATCH_S:g} s."
_REPORT = "Also time the tick and check the step, and write a report that you can share."


def doctor(
    on: board.AxisOptions,
    seconds: Annotated[float | None, option(None, _SECONDS)] = None,
    report: Annotated[Path | None, option("FILE", _REPORT)] = None,
    as_json: Json = False,
) -> None:
    """Check the port, firmware, settings, tick and encoder. Exits 1 if there is a problem."""
    from bangbang_host.doctor.checkup import Checkup
    from bangbang_host.doctor.witness import Witness
    from bangbang_host.link.session import check_timeout

    if seconds is None:
        seconds = _VIRTUAL_WATCH_S if on.is_virtual else _WATCH_S
    if not 0 < seconds < math.inf:
        raise BangbangError(f"Cannot watch for {seconds:g} s. Give --seconds a positive number.")
    witness = Witness(report) if report else None
    if witness:
        witness.require_writable()
    checks: list[Check] = []

    def note(check: Check) -> None:
        checks.append(check)
        _live("")
        if not as_json:
            _print(check)

    checkup = Checkup(check_timeout(on.timeout), seconds, note, _show_counts, on.axis, witness)
    checkup.run(on.port, on.rig or "rig.toml")
    if witness:
        witness.write(checks)
    problems = sum(check.result == "problem" for check in checks)
    if as_json:
        _print_json(checks, checkup.measured, not problems)
    else:
        if report:
            say(f"Wrote {report}. It holds nothing personal: please send it to the project.")
        print(f"{problems or 'No'} problem{'s' * (problems != 1)} found.")
    raise typer.Exit(1 if problems else 0)


def _print_json(checks: list[Check], measured: dict[str | None, Watched], ok: bool) -> None:
    each = {name: asdict(watched) for name, watched in measured.items()}
    result = {
        "ok": ok,
        "checks": [*map(asdict, checks)],
        "measured": next(iter(each.values()), None),
    }
    if any(each):  # the axes have names
        result["axes"] = each
    print_json(result)


def _print(check: Check) -> None:
    mark = "PROBLEM" if check.result == "problem" else check.result
    say(f"{mark:<8} {check.name:<9} {f'{check.axis}: ' if check.axis else ''}{check.text}")


def _show_counts(moved_counts: list[int], left_s: float) -> None:
    counts = ", ".join(f"{each:+,}" for each in moved_counts)
    shaft = "the shaft" if len(moved_counts) == 1 else "each shaft"
    _live(f"Turn {shaft} one turn by hand: {counts} counts, {math.ceil(left_s)} s left")


def _live(text: str) -> None:
    """A line that the next one writes over. It is never part of the report."""
    if sys.stderr.isatty():
        print(f"\r{text:<{_LIVE_COLUMNS}}", end="\r", file=sys.stderr, flush=True)
