"""`bangbang validate`: judge a run against the optimum."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bangbang_host.cli import _board as board
from bangbang_host.cli import _log_options as log
from bangbang_host.cli._console import print_json
from bangbang_host.cli._options import AxisName, Json, option
from bangbang_host.errors import BangbangError

if TYPE_CHECKING:
    from bangbang_host.runs.run import Run
    from bangbang_host.validation.verdict import AxesVerdict, Verdict


def validate(
    options: log.ToValidate,
    file: Annotated[Path, typer.Argument(metavar="RUN.csv", help="A run, or a log of your own.")],
    rig: Annotated[
        str | None, option("NAME|FILE", "Judge by this rig's model, not the run's own.")
    ] = None,
    target: Annotated[
        str | None, option("POSITION", "Where it was meant to go, such as 1000 or 90deg.")
    ] = None,
    band: Annotated[
        str | None, option("DISTANCE", "How near is there; by default, the rig's band.")
    ] = None,
    axis: AxisName = None,
    as_json: Json = False,
    plot: Annotated[
        Path | None, option("FILE", "Where to draw it; by default, RUN.png beside the run.")
    ] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")] = False,
) -> None:
    """Compare a run with the fastest possible move. Exits 0 only on a pass.

    A log from another controller needs --rig, and --target unless it has a column of targets.
    """
    from bangbang_host.runs.runfile import chosen_axis, is_run_file, read_runs
    from bangbang_host.validation import judge
    from bangbang_host.views.summary import summary

    if plot and no_plot:
        raise BangbangError("--plot and --no-plot disagree. Give only one of them.")
    if not is_run_file(file):
        outside = log.read_as_run(file, options, board.calibrated_axis(rig, axis), target)
        runs, axis = {"": _amended(outside, None, None, band)}, None
    elif not options.are_given:
        runs = read_runs(file)
        if axis is not None or target is not None or len(runs) == 1:
            axis = chosen_axis(runs, axis, file)
        runs = {
            name: _amended(run, rig, target if name == axis else None, band)
            for name, run in runs.items()
        }
    else:
        raise BangbangError(
            f"{file} is a bangbang run, whose columns and units are known."
            " Leave out the options for your own logs."
        )
    is_one = axis is not None or len(runs) == 1
    run = runs[axis or ""] if is_one else runs
    verdict = judge.validate_axis(runs, axis or "") if is_one else judge.validate(runs)
    picture = None if no_plot else _draw(run, verdict, file, plot)
    if as_json:
        print_json({**verdict.as_dict(), "plot": picture and str(picture)})
    else:
        print(summary(verdict, picture))
    raise typer.Exit(0 if verdict.passed else 1)


def _amended(run: Run, rig: str | None, target: str | None, band: str | None) -> Run:
    from bangbang_host.rig import load_rig
    from bangbang_host.validation.judge import amended

    has_axes = rig is not None and load_rig(rig).axis is not None
    loaded = board.calibrated_axis(rig, run.info.axis or None if has_axes else None)
    scale = loaded.scale if loaded else run.info.scale
    return amended(
        run,
        loaded.model if loaded else None,
        None if target is None else log.counts("--target", target, scale),
        None if band is None else log.counts("--band", band, scale),
    )


def _draw(
    run: Run | dict[str, Run], verdict: Verdict | AxesVerdict, file: Path, chosen: Path | None
) -> Path | None:
    from bangbang_host.views.plots import is_our_picture, plot

    if chosen:
        plot(run, verdict, chosen)
        return chosen
    # Nobody asked for this file, so it replaces nothing of theirs and cannot cost them the verdict.
    beside = file.with_suffix(".png")
    try:
        if not beside.exists() or is_our_picture(beside):
            plot(run, verdict, beside)
            return beside
        reason = "it is some other picture"
    except OSError as error:
        reason = str(error.strerror)
    typer.echo(f"Did not draw {beside}: {reason}. Choose a file with --plot.", err=True)
    return None
