"""bangbang identify: a motor's model from anyone's log."""

import dataclasses
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bangbang_host.cli import _log_options as log_options
from bangbang_host.cli._console import print_json, say
from bangbang_host.cli._options import Json, option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.identify.identify import Identified
    from bangbang_host.logs.outside import Log

_option = partial(option, panel="Writing the model")
_FULL_DRIVE = "Full drive in the log's units, such as 255."
_COUNTS_PER_UNIT = "Counts in one unit of the log's position, or counts/s in one of its speed."


def identify(
    options: log_options.ToFit,
    file: Annotated[Path, typer.Argument(help="A log of time, drive, and position or speed.")],
    write: Annotated[Path | None, _option("RIG", "Write the model to this rig file.")] = None,
    full_drive: Annotated[float | None, _option(None, _FULL_DRIVE)] = None,
    counts_per_unit: Annotated[float | None, _option(None, _COUNTS_PER_UNIT)] = None,
    force: Annotated[bool, _option(None, "Replace the rig's model.", "--force")] = False,
    as_json: Json = False,
) -> None:
    """Fit gain, time constant, friction and delay to a log of your own."""
    from bangbang_host.identify.identify import identify as fit

    for flag, value in (("--full-drive", full_drive), ("--counts-per-unit", counts_per_unit)):
        if value is not None and not (0 < value < math.inf and write):
            raise BangbangError(f"{flag} takes a number above zero, and goes with --write RIG.")
    log = options.read(file)
    found = fit(log)
    lines = _summary(found)
    if write:
        lines += _write(write, found, _full_drive(log, full_drive), counts_per_unit, force)
    if as_json:
        print_json(dataclasses.asdict(found))
    else:
        say(*lines)


def _summary(found: "Identified") -> list[str]:
    motion, drive = found.columns[found.fitted], found.columns.get("drive", "--step")
    speed = motion if found.fitted == "speed" else f"{motion}/s"
    rows = {
        "gain": ("Gain", 1, f"of {speed}, per unit of {drive}"),
        "time_constant_s": ("Time constant", 1e3, "ms"),
        "accel": ("Acceleration", 1, f"of {speed} a second, per unit of {drive}"),
        "friction": ("Friction", 1, f"of {drive}"),
        "breakaway": ("Breakaway", 1, f"of {drive}"),
        "delay_s": ("Delay", 1e3, "ms"),
    }
    lines = [f"Fitted the {found.fitted} in {motion}, with a misfit of {found.misfit:.1%}."]
    for key, (label, factor, unit) in rows.items():
        if key in found.undetermined:
            lines.append(f"  {label:<14} not determined: {found.undetermined[key]}")
        elif key in found.uncertainty:
            value, error = getattr(found, key) * factor, found.uncertainty[key] * factor
            lines.append(f"  {label:<14} {_figure(value, 4)} +- {_figure(error, 2)} {unit}")
    return [*lines, *found.notes]


def _figure(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def _full_drive(log: "Log", given: float | None) -> float:
    from bangbang_host.runs.runfile import is_run_file

    largest = abs(log.step or 0) if log.drive is None else float(abs(log.drive).max())
    if given is None and not is_run_file(log.path):
        raise BangbangError(
            "A rig's model is for full drive. Add --full-drive: its value in this log's units, "
            f"such as 255 for PWM or 12 for volts. The log reaches {largest:g}."
        )
    if largest > 1.1 * (given or 1):  # a measured voltage may run a little over
        raise BangbangError(f"The log's drive reaches {largest:g}. Give a --full-drive that large.")
    return given or 1.0


def _write(
    path: Path, found: "Identified", full_drive: float, counts_per_unit: float | None, force: bool
) -> list[str]:
    from bangbang_host.identify.as_model import as_model
    from bangbang_host.rig import Scale, load_rig, write_model

    rig = load_rig(path) if path.is_file() else None
    model = as_model(found, full_drive, rig.scale if rig else Scale(), counts_per_unit)
    if rig and rig.model:
        if not force:
            raise BangbangError(f"{path} already has a model. Add --force to replace it.")
        # The polarity belongs to this rig's wiring, not to that of the sketch that was logged.
        model = dataclasses.replace(model, reversed=rig.model.reversed)
    write_model(path, model)
    return [
        f"Wrote the model to {path}. Try it: bangbang move 1000 --port sim --rig {path}",
        "Run `bangbang calibrate` before moving the real motor.",
    ]
