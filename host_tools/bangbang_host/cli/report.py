"""`bangbang report`: runs and their verdicts in one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from bangbang_host.cli import _log_options as log
from bangbang_host.cli._board import calibrated_axis
from bangbang_host.cli._console import say
from bangbang_host.cli._options import AxisName, option
from bangbang_host.errors import BangbangError

_FILES = "Runs, or logs of your own."
_OUT = "By default RUN.html, or report.html for several."
_RIG = "The rig that your logs are of."
_TARGET = "Where they were meant to go."


def report(
    options: log.ToReport,
    files: Annotated[list[Path], typer.Argument(metavar="RUN.csv...", help=_FILES)],
    out: Annotated[Path | None, option("FILE", _OUT)] = None,
    open_it: Annotated[bool, option(None, "Open it in your browser.", "--open")] = False,
    axis: AxisName = None,
    rig: Annotated[str | None, option("NAME|FILE", _RIG, panel=log.PANEL)] = None,
    target: Annotated[str | None, option("POSITION", _TARGET, panel=log.PANEL)] = None,
) -> None:
    """Write the verdict and zoomable plots as one HTML file, with runs laid over each other.

    A run is judged by its own model and targets. A log of your own needs --rig, and --target
    unless it has a column of targets.
    """
    from bangbang_host.runs.runfile import chosen_axis, is_run_file, read_runs
    from bangbang_host.views.report import check_request, write_report
    from bangbang_host.views.summary import headline

    ours = [is_run_file(file) for file in files]
    out = out or (files[0].with_suffix(".html") if len(files) == 1 else Path("report.html"))
    check_request(len(files), out)
    if all(ours) and (options.are_given or (rig, target) != (None, None)):
        raise BangbangError(
            "A bangbang run records its own model, target and columns."
            " Leave out the options for your own logs."
        )
    loaded, runs = calibrated_axis(rig, axis), []
    for file, is_ours in zip(files, ours, strict=True):
        runs.append(
            read_runs(file) if is_ours else {"": log.read_as_run(file, options, loaded, target)}
        )
        if is_ours and axis is not None:
            chosen_axis(runs[-1], axis, file)
    are_distinct = len({file.name for file in files}) == len(files)
    labels = [file.name if are_distinct else str(file) for file in files]
    verdicts = write_report(list(zip(labels, runs, strict=True)), out, axis)
    for label, verdict in zip(labels, verdicts, strict=True):
        say(f"{headline(verdict)}  [{label}]")
    say(f"Report: {out}")
    if open_it:
        typer.launch(out.resolve().as_uri())
