"""The results as tables and a picture."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from bench.report import number
from bench.score import Score
from benchmarks.peers.contest import BUILT, PLAIN

Results = dict[str, dict[str, list[Score]]]  # by machine, then by controller

_RATIO: dict[str, Callable[[Score], float]] = {
    "motor": lambda move: move.ratio(0),
    "load": lambda move: move.load_ratio,
}
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7"  # distinct to colour-blind eyes
_MARKERS = "os^D"
_RATIOS = 1, 1.2, 1.5, 2, 3, 5, 10, 20
_NEVER = 30  # where a move that never settled is drawn


def tables(practised: Results, new: Results) -> dict[str, str]:
    """Markdown, by the name of its place in the page."""
    summaries = {"built": _summary(practised, new, BUILT), "plain": _summary(practised, new, PLAIN)}
    return summaries | {part: _by_machine(practised, new, part) for part in _RATIO}


def _laws(results: Results) -> list[str]:
    return list(next(iter(results.values())))


def _summary(practised: Results, new: Results, machines: Iterable[str]) -> str:
    rows = [["Moves", "Controller", "Motor", "Load", "Overshoot", "Hunts", "Targets met"]]
    for kind, results in ("Practised", practised), ("New", new):
        for index, law in enumerate(_laws(results)):
            moves = [move for name in machines for move in results[name][law]]
            ratios = [_spread(list(map(ratio, moves))) for ratio in _RATIO.values()]
            overshoot = _spread([move.overshoot_counts for move in moves], decimals=1)
            hunts, met = sum(move.hunts for move in moves), sum(move.met for move in moves)
            label = "" if index else kind
            rows.append([label, law, *ratios, overshoot, str(hunts), f"{met} of {len(moves)}"])
    return _markdown(rows)


def _by_machine(practised: Results, new: Results, part: str) -> str:
    """The lowest median of each machine is bold."""
    rows = [["Machine", *_laws(practised)]]
    for name in BUILT:
        laws = [_figures(practised, new, name, law, part) for law in _laws(practised)]
        best = min(round(median(values), 2) for values in laws)
        marks = ["**" * (round(median(values), 2) == best) for values in laws]
        rows.append([name, *(m + _spread(v) + m for m, v in zip(marks, laws, strict=True))])
    return _markdown(rows)


def _figures(practised: Results, new: Results, name: str, law: str, part: str) -> list[float]:
    return [_RATIO[part](move) for move in practised[name][law] + new[name][law]]


def _spread(values: Sequence[float], decimals: int = 2) -> str:
    return f"{number(median(values), decimals)} ({number(max(values), decimals)})"


def _markdown(rows: list[list[str]]) -> str:
    """Padded, so that it also reads well on a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def rewrite(page: Path, marker: str, table: str) -> None:
    opening, closing = f"<!-- {marker} -->", f"<!-- /{marker} -->"
    text, count = re.subn(
        rf"(?s)(?<={opening}\n).*?(?={closing})",
        lambda _: f"\n{table}\n\n",
        page.read_text(encoding="utf-8"),
    )
    if count != 1:
        raise ValueError(f"{page} needs one {opening} line, and {closing} after it")
    page.write_text(text, encoding="utf-8", newline="\n")


def draw(practised: Results, new: Results, path: Path) -> None:
    picture = Figure(figsize=(11, 8), dpi=90, layout="constrained")
    panels = picture.subplots(1, 2, sharex=True, sharey=True)
    rows = range(len(practised))
    for axes, part in zip(panels, _RATIO, strict=True):
        for index, law in enumerate(_laws(practised)):
            heights = [row + 0.19 * (index - 1.5) for row in rows]
            ratios = [
                [min(each, _NEVER) for each in _figures(practised, new, name, law, part)]
                for name in practised
            ]
            medians, colour = list(map(median, ratios)), _COLOURS[index]
            axes.hlines(heights, medians, list(map(max, ratios)), colour, linewidth=1.2)
            axes.plot(medians, heights, _MARKERS[index], color=colour, markersize=5.5, label=law)
        for row in rows[::2]:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
        axes.set_title(f"The {part}")
        _scale(axes)
    panels[0].set_yticks(rows, [name + " (plain)" * (name in PLAIN) for name in practised])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    picture.legend(handles=list(panels[0].lines), loc="outside upper center", ncols=4)
    picture.supxlabel(
        "Settling time over the ideal, simulated; further left is better."
        " A mark is the median move, and its line runs to the worst.",
        fontsize=10,
    )
    picture.savefig(path, metadata={"Software": None})


def _scale(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.set_xticks([*_RATIOS, _NEVER], [*map(str, _RATIOS), "never"])
    axes.set_xlim(0.8, 1.1 * _NEVER)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(axis="x", color="#dddddd")
    axes.spines[["top", "right"]].set_visible(False)
