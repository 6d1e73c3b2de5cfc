"""Still pictures of a run and of a plan. They use no pyplot, so they open no window."""

import warnings
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bangbang_host.errors import BangbangError
from bangbang_host.runs.run import Run
from bangbang_host.theory import Trajectory, switching_curve
from bangbang_host.validation import motion
from bangbang_host.validation.series import (
    MoveSeries,
    axes_path,
    corner_times,
    move_series,
    smoothed_speeds,
    thinned,
)
from bangbang_host.validation.verdict import AxesVerdict, Finding, MoveVerdict, Verdict
from bangbang_host.views._style import AXIS_COLORS, Picture, draw, legend, styled, titles
from bangbang_host.views.headline import headline

_MOST_MOVES = 8
_SIGNATURE = "Drawn by bangbang"
_THIN: dict[str, object] = {"linewidth": 1.1}
_PANEL_STYLES: list[dict[str, object]] = [{}, {}, _THIN | {"drawstyle": "steps-post"}, _THIN]


def plot(run: Run | Mapping[str, Run], verdict: Verdict | AxesVerdict, path: str | Path) -> None:
    """Save the picture of a run, or of several axes, as PNG, SVG or PDF."""
    save(figure(run, verdict), path)


def save(picture: Figure, path: str | Path) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise BangbangError(f"{path} is not a picture's name. End it with .png, .svg or .pdf.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a rig's name may be in any script
        picture.savefig(path, metadata={"Software": _SIGNATURE} if suffix == ".png" else None)


def is_our_picture(path: Path) -> bool:
    """Whether `save` made this PNG, so that drawing it again loses nothing."""
    with path.open("rb") as file:
        return _SIGNATURE.encode() in file.read(512)


def figure(run: Run | Mapping[str, Run], verdict: Verdict | AxesVerdict) -> Figure:
    """Position, speed and drive against the optimum, with the phase plane or the axes' path."""
    if isinstance(run, Run) and isinstance(verdict, Verdict):
        return _one_axis(run, verdict)
    if isinstance(run, Run) or isinstance(verdict, Verdict):
        raise BangbangError("That verdict is not of this run. Give the one that `validate` gave.")
    return _several_axes(run, verdict)


def _one_axis(run: Run, verdict: Verdict) -> Figure:
    moves = _shown(verdict.moves)
    error = "tracking error" if moves and all(m.moving_target for m in moves) else "deviation"
    picture, panels, phase = _sheet(f"{error}, counts", "position, counts", "speed, counts/s")
    for move in moves:
        series = move_series(run, move)
        t = move.start_time_s + series.time_s
        columns = series.position_counts, series.speed_counts_per_s, series.drive
        _draw_measured(panels, t, (*columns, series.deviation_counts))
        _draw_aims(panels, move.start_time_s, series)
        _draw_phase(phase, move, series)
    if not moves and len(run.tick):
        draw(phase, "measured", *_draw_unjudged(panels, run, 0.0)[:2])
    legend(picture, phase, panels[0])
    titles(picture, headline(verdict), _subtitle(verdict, moves))
    return picture


def _several_axes(runs: Mapping[str, Run], verdict: AxesVerdict) -> Figure:
    path = axes_path(runs, verdict)
    names = (f"{axis}, counts" for axis in path.axes)
    picture, panels, plane = _sheet("off the line, counts", *names)
    for (axis, run), color in zip(runs.items(), cycle(AXIS_COLORS)):
        if len(run.tick):
            _draw_unjudged(panels, run, path.start_times_s[axis], color=color, label=axis)
    for axis, run in runs.items():
        for move in _shown(verdict.axes[axis].moves):
            start_s = path.start_times_s[axis] + move.start_time_s
            _draw_aims(panels, start_s, move_series(run, move), color="black", linewidth=0.9)
    draw(plane, "path", *path.position_counts)
    draw(plane, "straight line", *path.line_counts)
    draw(panels[3], "path", path.line_time_s, path.off_line_counts, linewidth=1.1)
    plane.set_aspect("equal", "datalim")
    legend(picture, panels[0], plane)
    failures = verdict.line_failures
    for each in verdict.axes.values():
        failures += [*each.failures, *(f for move in each.moves for f in move.failures)]
    titles(picture, headline(verdict), _failed(failures))
    return picture


def _sheet(error: str, across: str = "", up: str = "") -> tuple[Figure, list[Axes], Axes]:
    """Four panels over time, and a plane."""
    picture = Picture(figsize=(12, 7), dpi=110)
    picture.subplots_adjust(left=0.085, right=0.98, top=0.84, bottom=0.08, hspace=0.36, wspace=0.22)
    grid = picture.add_gridspec(3, 2)
    names = "position, counts", "speed, counts/s", "drive", error
    cells = grid[0, 0], grid[1, 0], grid[2, 0], grid[2, 1]
    panels = [styled(picture.add_subplot(c), n) for c, n in zip(cells, names, strict=True)]
    plane = styled(picture.add_subplot(grid[:2, 1]), up)
    plane.set_xlabel(across, labelpad=0, parse_math=False)
    for panel in panels[1:]:
        panel.sharex(panels[0])
    for panel in panels[2:]:
        panel.set_xlabel("time, s")
    panels[2].set_ylim(-1.1, 1.1)
    return picture, panels, plane


def plan_figure(best: Trajectory, unit: str = "") -> Figure:
    """The phase plane of an optimum. `unit` is that of position."""
    picture = Picture(figsize=(7.5, 6), dpi=110)
    picture.subplots_adjust(left=0.14, right=0.96, top=0.84)
    phase = styled(picture.add_subplot(), f"velocity, {unit}/s" if unit else "velocity")
    phase.set_xlabel(f"position, {unit}" if unit else "position")
    position, velocity, _ = best.sample(corner_times(best, best.time))
    speeds = np.linspace(-1.15, 1.15, 101) * np.abs(velocity).max()
    curve = [switching_curve(best.plant, v, best.end_velocity) for v in speeds]
    draw(phase, "switching curve", np.add(curve, best.end_position), speeds)
    draw(phase, "optimum", position, velocity)
    draw(phase, "start", best.position, best.velocity)
    if best.switch_time is not None:
        draw(phase, "optimal switch", best.switch_position, best.switch_velocity)
    draw(phase, "target", best.end_position, best.end_velocity)
    legend(picture, phase)
    titles(picture, f"Minimum time {best.time:.6g} s", f"Calculated for a {best.model}")
    return picture


def _shown(moves: tuple[MoveVerdict, ...]) -> tuple[MoveVerdict, ...]:
    """All of a few moves. Of many, the stretch around the first failure."""
    failed = next((index for index, move in enumerate(moves) if not move.passed), 0)
    first = max(0, min(failed - 1, len(moves) - _MOST_MOVES))
    return moves[first : first + _MOST_MOVES]


def _subtitle(verdict: Verdict, shown: tuple[MoveVerdict, ...]) -> str:
    failures = [*verdict.failures, *(f for move in shown for f in move.failures)]
    words = [f"Judged as a {shown[0].model}."] if len({move.model for move in shown}) == 1 else []
    if len(shown) < len(verdict.moves):
        words.append(f"Moves {shown[0].number} to {shown[-1].number} are shown.")
    if shown and shown[0].allowances:
        words.append(f"Allowed for: {', '.join(each.name for each in shown[0].allowances)}.")
    return " ".join([*words, _failed(failures) * (not verdict.chatters_as_meant)])


def _failed(failures: list[Finding]) -> str:
    names = dict.fromkeys(failure.name.replace("_", " ") for failure in failures)
    return f"Failed: {', '.join(names)}." if names else ""


def _draw_unjudged(
    panels: list[Axes], run: Run, start_s: float, **style: object
) -> tuple[object, ...]:
    """The whole run as it was measured. Returns its position, speed and drive."""
    index = thinned(run, slice(0, len(run.tick)), 4_000)
    columns = run.position_counts[index], smoothed_speeds(run, index), run.drive[index]
    _draw_measured(panels, start_s + motion.times(run, index, 0), columns, **style)
    return columns


def _draw_measured(
    panels: list[Axes], t: object, columns: tuple[object, ...], **style: object
) -> None:
    for panel, column, own in zip(panels, columns, _PANEL_STYLES, strict=False):
        draw(panel, "measured", t, column, **own, **style)


def _draw_aims(panels: list[Axes], start_s: float, series: MoveSeries, **style: object) -> None:
    ideals = series.ideal_position_counts, series.ideal_speed_counts_per_s, series.ideal_drive
    for panel, ideal in zip(panels, ideals, strict=False):
        draw(panel, "optimum", start_s + series.ideal_time_s, ideal, **style)
    if np.isfinite(series.target_counts).any():
        draw(panels[0], "moving target", start_s + series.time_s, series.target_counts)


def _draw_phase(phase: Axes, move: MoveVerdict, series: MoveSeries) -> None:
    draw(phase, "measured", series.position_counts, series.speed_counts_per_s)
    draw(phase, "optimum", series.ideal_position_counts, series.ideal_speed_counts_per_s)
    if move.kind == "move" and not move.ends_at_rest:
        draw(phase, "target", move.target_counts, move.speed_counts_per_s)
    if move.outcome == "superseded" or not move.ends_at_rest:
        return
    near = series.near_curve
    curve = series.curve_position_counts[near], series.curve_speed_counts_per_s[near]
    draw(phase, "switching curve", *curve)
    for name, switch in ("measured switch", move.switch), ("optimal switch", move.ideal_switch):
        if switch:
            draw(phase, name, switch.position_counts, switch.speed_counts_per_s)
    draw(phase, "target", move.target_counts, 0)
