"""A verdict in words, for the terminal and the report."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from bangbang_host.validation.verdict import AxesVerdict, Line, MoveVerdict, Verdict
from bangbang_host.views import figures
from bangbang_host.views.figures import ms, speed
from bangbang_host.views.headline import headline, listed

__all__ = ["headline", "printable", "summary"]

_IN_FULL = 3  # moves; a run with more gets a line for each
_LISTED = 40
_Judged = TypeVar("_Judged", MoveVerdict, Line)


def summary(verdict: Verdict | AxesVerdict, picture: object = None) -> str:
    """What happened, then each move's figures, what failed and why."""
    lines = [headline(verdict)]
    if isinstance(verdict, Verdict):
        lines += _run(verdict)
    else:
        for line in failures_first(verdict.lines, _IN_FULL):
            lines += ["", line_title(line), *_table(figures.line_table(line))]
            lines += [f"  FAIL  {failure.text}" for failure in line.failures]
        for axis, each in verdict.axes.items():
            lines += ["", f"== {axis} ==", *_run(each, in_full=1)]
    if picture:
        lines.append(f"Picture: {picture}")
    if isinstance(verdict, Verdict) and (saved := saving(verdict)):
        lines += ["", saved]
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """One line with no control characters, and nothing that this console cannot show."""
    encoding = getattr(sys.stdout, "encoding", None) or "ascii"
    plain = "".join(letter if letter.isprintable() else "?" for letter in text)
    return plain.encode(encoding, "replace").decode(encoding)


def failures_first(moves: tuple[_Judged, ...], most: int) -> list[_Judged]:
    """In order, the moves most worth showing where there is no room for all."""
    chosen = sorted(moves, key=lambda move: move.passed)[:most]
    return sorted(chosen, key=lambda move: move.number)


def introduction(move: MoveVerdict) -> list[str]:
    """A title, then how the move is judged."""
    moving = move.start_speed_counts_per_s
    start = f"{move.start_counts:,} at " + (f"{speed(moving)} counts/s" if moving else "rest")
    wanted = f"{speed(move.speed_counts_per_s)} counts/s"
    goal = {
        "move": f" to {move.target_counts:,}" + (f" at {wanted}" * (not move.ends_at_rest)),
        "run": f" to a steady {wanted}",
        "until_stalled": f" to {wanted}, until it stalls",
        "follow": ", following setpoints",
    }[move.kind]
    least_time = f", with T* = {ms(move.minimum_time_s)} ms" * (move.kind != "follow")
    lines = [
        f"Move {move.number}: from {start}{goal}" + f", {move.law} law" * (move.law != "default"),
        f"Judged as a {move.model}{least_time}.",
    ]
    if move.allowances:
        extras = listed([each.text for each in move.allowances])
        lines.append(f"That optimum is of a rigid machine. The bounds also allow for {extras}.")
    return lines + list(filter(None, [_scope_of_judging(move)]))


def _scope_of_judging(move: MoveVerdict) -> str:
    if move.outcome == "superseded":
        return "The next command superseded it, so only its deviation so far is judged."
    if move.kind == "until_stalled":
        return "What resists it may do so at any time, so it only has to end without a fault."
    if move.kind == "follow" and move.tracking and move.tracking.judged_share < 0.995:
        share = f"{1 - move.tracking.judged_share:.0%}"
        return f"For {share} of the time even the optimum is catching up, and that is not judged."
    if move.together and move.allowed.max_settling_time_s is None:
        return "Other axes set its pace, so its time is not judged."
    if move.together and move.ends_at_rest:
        return "Its optimum is its share of the fastest straight move."
    if move.together:
        return "It is allowed the time that the slowest axis needs."
    if move.ends_at_rest and move.allowed.max_settling_time_s is None:
        return "A move this short only has to finish, without chatter."
    return ""


def line_title(line: Line) -> str:
    legs = (
        f"{axis} from {line.start_counts[axis]:,} to {to:,}"
        for axis, to in line.target_counts.items()
    )
    return f"Line {line.number}: {', '.join(legs)}"


def sampling(verdict: Verdict) -> str:
    text = (
        f"{verdict.sample_count:,} samples at {verdict.rate_hz / verdict.ticks_per_sample:,.6g} Hz"
    )
    if verdict.ticks_per_sample > 1:
        text += f" (thinned to one tick in {verdict.ticks_per_sample}, to fit the link)"
    text += f": {verdict.lost_samples:,} lost, {verdict.late_ticks:,} late."
    if verdict.peak_heat is not None:
        text += f" The winding's heat peaked at {verdict.peak_heat:.1%} of an endless stall's."
    return text


def saving(verdict: Verdict) -> str:
    """For a log from another controller: how much time the optimum would have saved."""
    total = verdict.saving
    if not total or verdict.source != "outside log":
        return ""
    moves = "This move" if total.moves == 1 else f"These {total.moves:,} moves"
    over = "over " * bool(total.unsettled_moves)
    text = (
        f"{moves} took {over}{total.taken_s:,.3f} s, where the optimum needs {total.ideal_s:,.3f} s"
    )
    if total.saved_s <= 0:
        return f"{text}, so it would have saved nothing. The model may be too slow."
    if total.unsettled_moves:
        furthest = max(
            abs(m.final_error_counts) for m in verdict.moves if m.outcome == "unfinished"
        )
        text = (
            f"{total.unsettled_moves:,} of {total.moves:,} never settled within"
            f" {verdict.band_counts:,} counts, and count for as long as they were logged."
            f" They ended up to {furthest:,} out; --band {furthest} would allow that. {text}"
        )
    share = total.saved_s / total.taken_s
    return f"{text}. It would have saved {over}{total.saved_s:,.3f} s ({share:.0%})."


def _run(verdict: Verdict, in_full: int = _IN_FULL) -> list[str]:
    lines = [f"  FAIL  {failure.text}" for failure in verdict.failures]
    moves = verdict.moves
    if len(moves) > in_full:
        lines += ["", *_listing(moves)]
        moves = tuple(move for move in moves if not move.passed)[:in_full]
        if not moves and (extras := verdict.moves[0].allowances):
            lines.append(f"The bounds allow for {listed([each.text for each in extras])}.")
    for move in moves:
        lines += ["", *_details(move, verdict.band_counts)]
    return [*lines, "", f"Rig '{verdict.rig}', {sampling(verdict)}"]


def _listing(moves: tuple[MoveVerdict, ...]) -> list[str]:
    row = "{:>6} {:>12} {:>12} {:>12} {:>10} {:>10}  {}".format
    rows = figures.MOVE_COLUMNS, *map(figures.move_row, failures_first(moves, _LISTED))
    lines = [row(*cells) for cells in rows]
    if len(moves) > _LISTED:
        lines.append(f"  and {len(moves) - _LISTED:,} more; --json has them all.")
    return lines


def _details(move: MoveVerdict, band: int) -> list[str]:
    title, *remarks = introduction(move)
    lines = [title, *(f"  {remark}" for remark in remarks), *_table(figures.move_table(move, band))]
    label = "Seen" if move.chatters_as_meant else "FAIL"
    lines += [f"  {label}  {failure.text}" for failure in move.failures]
    label = "Note" if move.passed else "Why"
    return lines + [f"  {label:<4}  {cause.text}" for cause in move.causes]


def _table(rows: Iterable[figures.Row]) -> list[str]:
    return ["  {:<26}{:>12}{:>12}{:>20}".format(*row).rstrip() for row in rows]
