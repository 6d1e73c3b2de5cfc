"""One line that says what happened, and then whether that passes."""

from statistics import median

from bangbang_host.validation.verdict import AxesVerdict, MoveVerdict, Verdict
from bangbang_host.views.figures import ms, speed

_BRIEF_S = 0.02  # against a shorter ideal, a few milliseconds make a ratio that says little


def headline(verdict: Verdict | AxesVerdict) -> str:
    first = verdict if isinstance(verdict, Verdict) else next(iter(verdict.axes.values()))
    return f"{what_happened(verdict)}: {result(verdict)} ({first.source})"


def result(verdict: Verdict | AxesVerdict) -> str:
    if isinstance(verdict, Verdict) and verdict.chatters_as_meant:
        return "EXPECTED"
    return "PASS" if verdict.passed else "FAIL"


def what_happened(verdict: Verdict | AxesVerdict) -> str:
    if isinstance(verdict, AxesVerdict):
        return _of_axes(verdict)
    moves = verdict.moves
    if verdict.fault:
        return f"The fault '{verdict.fault}' stopped the motor"
    if not moves:
        return "There is no move to judge"
    in_motion = [move for move in moves if not move.ends_at_rest]
    if len(moves) == 1:
        return _of_move(moves[0])
    # One moving target, with moves that only take it there and bring it to rest.
    if len(in_motion) == 1 and len(moves) <= 3:
        failed = sum(not move.passed for move in moves if move.ends_at_rest)
        but = f", but {failed} of the moves around it failed" * bool(failed)
        return _of_move(in_motion[0]) + but
    ratios = [ratio for move in moves if (ratio := move.settling_over_ideal)]
    typical = f", typically in {median(ratios):.2f} times the ideal" if ratios else ""
    return f"Made {len(moves):,} moves{typical}, and {_passing([move.passed for move in moves])}"


def _of_move(move: MoveVerdict) -> str:
    wanted = f"{speed(move.speed_counts_per_s)} counts/s"
    took = _took(move.settling_time_s or 0, move.ideal_time_s)
    if move.chatters_as_meant:
        return f"The textbook law chattered, as it is meant to, with {move.switches:,} switches"
    if move.kind == "follow":
        if not move.tracking:
            return "Did not catch up with the moving target"
        return f"Followed a moving target to within {move.tracking.rms_counts:,.1f} counts RMS"
    if move.kind != "move":
        if move.settling_time_s is None:
            return f"Ran towards {wanted}" if move.passed else f"Did not keep to {wanted}"
        # A small change of speed is over before the counts can show it.
        reached = f"Reached {wanted} {took}" if move.ideal_time_s else f"Ran at {wanted}"
        if not move.tracking:
            return reached
        return f"{reached}, and kept to it within {move.tracking.max_counts:,.1f} counts"
    if move.settling_time_s is None:
        verb = "come to rest at" if move.ends_at_rest else "get to"
        return f"Did not {verb} {move.target_counts:,} counts"
    if not move.ends_at_rest:
        passing = speed(move.passing_speed_counts_per_s or 0)
        return f"Passed {move.target_counts:,} counts at {passing} counts/s {took}"
    distance = abs(move.target_counts - move.start_counts)
    return f"Moved {distance:,} count{'s' * (distance != 1)} {took}"


def _of_axes(verdict: AxesVerdict) -> str:
    for axis, each in verdict.axes.items():
        if each.fault:
            return f"The fault '{each.fault}' stopped {axis}"
    lines, moved = verdict.lines, [axis for axis, each in verdict.axes.items() if each.moves]
    if not moved:
        return "There is no move to judge"
    if len(moved) == 1:
        return f"{what_happened(verdict.axes[moved[0]])}, with {moved[0]}"
    names = listed(moved)
    runs = [move for move in verdict.moves if move.kind == "run" and move.tracking]
    if len(runs) == len(verdict.moves) == len(moved):
        speeds = listed([speed(move.speed_counts_per_s) for move in runs])
        wander = max(move.tracking.max_counts for move in runs if move.tracking)
        return f"Ran {names} at {speeds} counts/s, and kept to that within {wander:,.1f} counts"
    passes = [move.passed for move in verdict.moves]
    if not lines:
        made = f"{len(passes):,} move" + "s" * (len(passes) > 1)
        return f"Made {made} with {names}, and {_passing(passes)}"
    failed = passes.count(False)
    but = f", but {failed:,} move{' fails' if failed == 1 else 's fail'}" * bool(failed)
    off = f"within {max(line.max_off_line_counts for line in lines):,.1f} counts of"
    if len(lines) > 1:
        return f"Moved {names} in step {len(lines):,} times, {off} the lines{but}"
    if lines[0].settling_time_s is None:
        return f"Moved {names} in step, {off} the line, but not to rest at its end"
    took = _took(lines[0].settling_time_s, lines[0].ideal_time_s)
    return f"Moved {names} {took}, {off} the line{but}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _took(taken_s: float, ideal_s: float) -> str:
    if not ideal_s:
        return f"in {ms(taken_s)} ms"
    if ideal_s < _BRIEF_S:
        return f"in {ms(taken_s)} ms, where the ideal is {ms(ideal_s)}"
    return f"in {ms(taken_s)} ms, {taken_s / ideal_s:.2f} times the ideal"


def _passing(passes: list[bool]) -> str:
    count = sum(passes)
    if count == len(passes):
        return "all pass" if count > 1 else "it passes"
    return f"{len(passes) - count:,} fail" + "s" * (len(passes) - count == 1)
