"""What the commands that read someone else's log share. Each option is a field of LogOptions."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bangbang_host.cli._board import naming
from bangbang_host.cli._options import option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.logs.outside import Log
    from bangbang_host.rig import Rig, Scale
    from bangbang_host.runs.run import Run


PANEL = "Your own logs"


def _column(role: str) -> Any:
    return option("COLUMN", f"The {role} column: its name, or its number from 1.", panel=PANEL)


Decimal = Annotated[
    str | None, option("MARK", "point or comma, where 1,234 could be either.", panel=PANEL)
]
_PERIOD = "For no time column: seconds (or --time-unit) between rows."
_STEP = "For no drive column: the constant drive applied."


@dataclass(frozen=True)
class _Options:
    time: Annotated[str | None, _column("time")] = None
    drive: Annotated[str | None, _column("drive")] = None
    position: Annotated[str | None, _column("position")] = None
    time_unit: Annotated[str | None, option("UNIT", "s, ms, us or ns.", panel=PANEL)] = None
    period: Annotated[float | None, option("TIME", _PERIOD, panel=PANEL)] = None
    decimal: Decimal = None

    @property
    def are_given(self) -> bool:
        return self != type(self)()

    def read(self, file: Path) -> "Log":
        from bangbang_host.logs.outside import LogOptions, read_log

        given = {name.removesuffix("_column"): value for name, value in asdict(self).items()}
        return read_log(file, LogOptions(**given))


@dataclass(frozen=True)
class ToFit(_Options):
    speed: Annotated[str | None, _column("speed")] = None
    step: Annotated[float | None, option("DRIVE", _STEP, panel=PANEL)] = None


@dataclass(frozen=True)
class ToReport(_Options):
    target_column: Annotated[str | None, _column("target")] = None


@dataclass(frozen=True)
class ToValidate(ToReport, ToFit):
    """Every one."""


def read_as_run(file: Path, options: ToReport, rig: "Rig | None", target: str | None) -> "Run":
    from bangbang_host.logs.as_run import log_as_run

    if rig is None:
        raise BangbangError(
            f"{file} is not a bangbang run. To score a log of your own, give --rig, "
            "and --target unless it has a column of targets."
        )
    if target is not None and options.target_column is not None:
        raise BangbangError("--target and --target-column disagree. Give only one of them.")
    target_counts = None if target is None else counts("--target", target, rig.scale)
    run = log_as_run(options.read(file), rig, target_counts)
    if run.info.note:
        typer.echo(run.info.note, err=True)
    return run


def counts(flag: str, text: str, scale: "Scale") -> int:
    from bangbang_host.rig import parse_position

    value = naming(flag, lambda text: parse_position(text, scale), text)
    if abs(value) > 2**53:
        raise BangbangError(f"{flag} is {value:g} counts, beyond any encoder. Check its unit.")
    return round(value)
