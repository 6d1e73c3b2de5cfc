"""The report's words and tables as HTML. Every piece of text passes through `_escaped`."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from bangbang_host.runs.run import RunInfo
from bangbang_host.validation.verdict import AxesVerdict, Finding, MoveVerdict, Verdict
from bangbang_host.views import figures, headline, summary

_EXPLAINED = 3  # failed moves at the top; the tables below have the rest
_LISTED = 1_000
_VERBS = {
    "PASS": ("passes", "pass"),
    "EXPECTED": ("is meant to chatter", "are meant to chatter"),
    "FAIL": ("fails", "fail"),
}
_INTRODUCTION = (
    "A DC motor was told to move, and its position was logged in counts, the steps of its encoder."
    " This page compares what it did (solid lines) with the optimum (dashed lines): the fastest"
    " motion that this motor can make, which is full drive one way and then full drive the other."
    " A run passes if it takes little longer than the optimum's time, the ideal, and ends cleanly."
)
_SOURCES = {
    "simulated": "Runs marked simulated come from a simulator: no real motor moved.",
    "emulated": "Runs marked emulated come from an emulated chip with a simulated motor.",
    "outside log": "An outside log was recorded from some other controller.",
}


def title(labels: list[str]) -> str:
    return _escaped(", ".join(labels))


def heading(verdicts: list[Verdict | AxesVerdict]) -> str:
    if len(verdicts) == 1:
        return _escaped(headline.what_happened(verdicts[0]))
    tally = Counter(map(headline.result, verdicts))
    counts = [
        f"{tally[word]} {verbs[tally[word] > 1]}" for word, verbs in _VERBS.items() if tally[word]
    ]
    return f"{len(verdicts)} runs of a motor: {headline.listed(counts)}"


def introduction(sources: set[str]) -> str:
    """What a stranger needs, to make sense of the rest."""
    origins = [text for source, text in _SOURCES.items() if source in sources]
    return _escaped(" ".join([_INTRODUCTION, *origins]))


def axes_card(label: str, verdict: AxesVerdict) -> str:
    failures = verdict.line_failures[:_EXPLAINED]
    return _card(verdict, f"<bdi>{_escaped(label)}</bdi>", [_findings("Failed", failures)])


def line_tables(label: str, verdict: AxesVerdict) -> str:
    lines = [
        f"<details{' open' * (len(verdict.lines) == 1)}>"
        f"<summary>{_escaped(summary.line_title(line))}</summary>"
        f"{_table(figures.line_table(line))}</details>"
        for line in verdict.lines[:_LISTED]
    ]
    name = f"<h2><bdi>{_escaped(label)}</bdi>: the axes together</h2>"
    return f"<section>{name}{''.join(lines)}</section>" if lines else ""


def _card(verdict: Verdict | AxesVerdict, name: str, lines: list[str]) -> str:
    word = headline.result(verdict)
    source = _escaped(f" ({verdict.source})") if isinstance(verdict, Verdict) else ""
    top = f'<h2><span class="badge">{word}</span> {name}</h2>'
    top += f"<p>{_escaped(headline.what_happened(verdict))}{source}.</p>"
    return f'<article class="{word.lower()}">{top}{"".join(lines)}</article>'


def card(index: int, label: str, info: RunInfo, verdict: Verdict) -> str:
    """What happened, then what failed and its likely cause."""
    extras = [each.text for move in verdict.moves[:1] for each in move.allowances]
    notes = info.note, extras and f"The verdict allows for {headline.listed(extras)}."
    lines = [f'<p class="note">{_escaped(note)}</p>' for note in notes if note]
    lines += [f"<p>{_escaped(summary.saving(verdict))}</p>", _findings("Failed", verdict.failures)]
    is_several = len(verdict.moves) > 1
    told = [move for move in verdict.moves if not move.passed] if is_several else verdict.moves
    for move in told[:_EXPLAINED]:
        lines += [f"<h3>Move {move.number}</h3>" * is_several, _explanation(move)]
    if len(told) > _EXPLAINED:
        lines.append(f"<p>{len(told) - _EXPLAINED:,} more failed: see the table below.</p>")
    return _card(verdict, _name(index, label), lines)


def tables(
    index: int, label: str, info: RunInfo, verdict: Verdict, drawn: list[MoveVerdict]
) -> str:
    """Every figure that `validate` prints."""
    facts = [info.rig, info.source, info.board, info.started, summary.sampling(verdict)]
    lines = [
        f"<h2>{_name(index, label)}</h2>",
        f'<p class="note">{_escaped(" · ".join(filter(None, facts)))}</p>',
    ]
    if len(verdict.moves) > 1:
        listed = summary.failures_first(verdict.moves, _LISTED)
        lines.append(_table([figures.MOVE_COLUMNS, *map(figures.move_row, listed)]))
        if len(drawn) < len(verdict.moves):
            lines.append(
                f"<p>Of {len(verdict.moves):,} moves, {len(listed):,} are listed and"
                f" {len(drawn)} are shown in full, failures before passes.</p>"
            )
    for move in drawn:
        name, *remarks = map(_escaped, summary.introduction(move))
        lines += [
            f"<details{' open' * (len(drawn) == 1)}><summary>{name}</summary>",
            f"<p>{' '.join(remarks)}</p>",
            _table(figures.move_table(move, verdict.band_counts)),
            _explanation(move) * (len(drawn) > 1),
            "</details>",
        ]
    return f"<section>{''.join(lines)}</section>"


def _name(index: int, label: str) -> str:
    return f'<i class="swatch run{index}"></i><bdi>{_escaped(label)}</bdi>'


def _explanation(move: MoveVerdict) -> str:
    if move.chatters_as_meant:
        return _findings("Why", move.causes)
    cause = "Note" if move.passed else "Likely cause"
    return _findings("Failed", move.failures) + _findings(cause, move.causes)


def _findings(name: str, findings: Sequence[Finding]) -> str:
    texts = (re.sub("`([^`]+)`", r"<code>\1</code>", _escaped(each.text)) for each in findings)
    items = "".join(f"<dd>{text}</dd>" for text in texts)
    return f"<dl><dt>{name}</dt>{items}</dl>" if items else ""


def _table(rows: Sequence[Sequence[str]]) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows[1:])
    return f'<div class="scroll"><table>{row("th", rows[0])}{body}</table></div>'


def _escaped(text: str) -> str:
    return html.escape(text.replace("\0", "\N{REPLACEMENT CHARACTER}"))
