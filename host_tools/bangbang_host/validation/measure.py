"""The figures of a move to rest, from its counts and drive, and those that all attempts share."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bangbang_host.theory import Trajectory, optimum
from bangbang_host.validation import bounds, motion, scoring
from bangbang_host.validation.attempt import Attempt
from bangbang_host.validation.target import MovingTarget
from bangbang_host.validation.verdict import Allowed, MoveVerdict, Outcome, Switch, Tracking

_WATCH_S = 0.5  # after arrival; whatever moves the axis later is no part of the move
_LEAST_DWELL_S = 0.01
_CHUNK = 1 << 17  # samples at a time, so that a long move takes little memory


def measure_move(attempt: Attempt, share: Trajectory | None = None) -> MoveVerdict:
    """Everything but the failures and their causes. `share` is its part in a straight move."""
    target, band = attempt.command.target_counts, attempt.band_counts
    done = _done(attempt)
    under_way = attempt if done is None else attempt.first(done + 1)
    if done is not None:
        attempt = attempt.first(done + 1 + round(_WATCH_S * attempt.run.sample_rate_hz))
    t, error = attempt.time_s, attempt.counts - target
    best = share or optimum(attempt.plant(target), float(error[0]), attempt.start_speed())
    score = scoring.score_move(t, error, best, band)
    switches, ideal_switches = _switches(attempt, np.abs(error) <= band, best)
    allowed = bounds.for_move(attempt, best, score.ideal_s, ideal_switches)
    if attempt.command.together and not share:  # the others set its pace, which is not known
        allowed = Allowed(overshoot_counts=allowed.overshoot_counts, switches=allowed.switches)
    outcome = _outcome(attempt, done is not None, score, best, allowed)
    settled_s = score.settling_s if outcome == "arrived" else None
    until_s = t[-1] if settled_s is None else max(settled_s, best.time)
    move = replace(
        common_figures(under_way, best, target, score.ideal_s, allowed),
        outcome=outcome,
        settling_time_s=settled_s,
        switch=_switch(_until(attempt, until_s), best),
        ideal_switch=_ideal_switch(best, target),
        switches=switches,
        ideal_switches=ideal_switches,
        overshoot_counts=scoring.overshoot(error),
        ideal_overshoot_counts=best.overshoot,
        final_error_counts=int(error[-1]),
        samples=attempt.samples,
    )
    return with_deviation(attempt, move, until_s)


def common_figures(
    attempt: Attempt, best: Trajectory, origin_counts: int, ideal_s: float, allowed: Allowed
) -> MoveVerdict:
    run, command, part = attempt.run, attempt.command, attempt.samples
    return MoveVerdict(
        number=attempt.number,
        kind=command.kind,
        law=command.law,
        together=command.together,
        start_time_s=motion.time_of(run, part.start, 0),
        start_counts=int(attempt.counts[0]),
        start_speed_counts_per_s=best.velocity,
        target_counts=int(origin_counts),
        speed_counts_per_s=command.speed_counts_per_s,
        model=best.model,
        ideal_time_s=ideal_s,
        minimum_time_s=best.time,
        final_error_counts=int(attempt.counts[-1] - origin_counts),
        lost_samples=attempt.lost_samples,
        late_ticks=motion.late_ticks(run, part),
        max_late_us=0 if motion.is_outside_log(run) else int(run.late_us[part].max()),
        allowed=allowed,
        allowances=tuple(bounds.allowances(attempt, best)),
        optimum=best,
        samples=part,
    )


def with_deviation(attempt: Attempt, move: MoveVerdict, until_s: float) -> MoveVerdict:
    """Adds how far it was from the optimum's path, up to this time."""
    attempt = _until(attempt, until_s)
    t, error = attempt.time_s, attempt.counts - move.target_counts
    largest = squares = 0.0
    for start in range(0, len(t), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        deviation = error[chunk] - move.optimum.sample(t[chunk])[0]
        largest = max(largest, float(np.abs(deviation).max()))
        squares += float(np.square(deviation).sum())
    rms = math.sqrt(squares / len(t))
    return replace(move, max_deviation_counts=largest, rms_deviation_counts=rms)


def with_tracking(attempt: Attempt, move: MoveVerdict, target: MovingTarget) -> MoveVerdict:
    """Adds how far it was from a moving target, wherever that is judged."""
    t = attempt.time_s
    error, judged = attempt.counts - target.at(t)[0], target.is_judged(t)
    move = replace(move, moving_target=target, final_error_counts=round(error[-1]))
    if not judged.any():
        return move
    largest, share = float(np.abs(error[judged]).max()), float(judged[judged.argmax() :].mean())
    return replace(move, tracking=Tracking(scoring.rms(error[judged]), largest, share))


def cut_short(attempt: Attempt) -> Outcome:
    """A stop is how an endless motion is meant to end, so it supersedes it as a command does."""
    replaced = attempt.next_tick is not None or attempt.last_state == "stopping"
    return "superseded" if replaced else "unfinished"


def _until(attempt: Attempt, time_s: float) -> Attempt:
    return attempt.first(max(1, int(np.searchsorted(attempt.time_s, time_s, side="right"))))


def _done(attempt: Attempt) -> int | None:
    """The first of its samples at which the controller was at rest inside the band."""
    inside = np.abs(attempt.counts - attempt.command.target_counts) <= attempt.band_counts
    resting = inside & np.isin(attempt.run.state[attempt.samples], motion.AT_REST)
    return int(resting.argmax()) if resting.any() else None


def _outcome(
    attempt: Attempt, is_done: bool, score: scoring.Score, best: Trajectory, allowed: Allowed
) -> Outcome:
    last_s = motion.time_of(attempt.run, attempt.samples.stop - 1, attempt.samples.start)
    if is_done:
        dwell_s = 0.0
    elif attempt.next_tick is None:
        # Being inside the band when the log ends proves nothing until it has stayed there.
        dwell_s = max(_LEAST_DWELL_S, 2 * (best.time - score.ideal_s))
    elif last_s < (allowed.max_settling_time_s or math.inf):
        return "superseded"
    else:
        dwell_s = 0.0
    return "arrived" if score.settling_s + dwell_s <= last_s else "unfinished"


def _switches(
    attempt: Attempt, inside: NDArray[np.bool_], best: Trajectory
) -> tuple[int | None, int]:
    """The switches that the move made, and those that the optimum makes."""
    drive, planned = attempt.run.drive[attempt.samples], best.outline[2]
    planned_peak = float(np.abs(planned).max())
    ideal = scoring.count_switches(planned, planned_peak / 2)
    if np.isnan(drive).all():
        return None, ideal
    in_use = max(planned_peak, float(np.nanmax(np.abs(drive))))
    # A limit may keep the move's drive below that of the small corrections that end it.
    threshold = np.where(inside, max(in_use, best.plant.max_drive) / 2, in_use / 2)
    if attempt.command.together:  # on the way, an axis pushes and pulls to keep in step
        drive = np.where(inside, drive, 0)
    return scoring.count_switches(drive, threshold), ideal


def _ideal_switch(best: Trajectory, target_counts: int) -> Switch | None:
    if best.switch_time is None:
        return None
    position, speed = best.state(best.switch_time)
    return Switch(best.switch_time, target_counts + position, speed)


def _switch(attempt: Attempt, best: Trajectory) -> Switch | None:
    """The start of the deepest stretch of braking at over half of the optimum's force.

    The drive need not change sign there: under an acceleration limit, back-EMF does the braking.
    """
    run, part = attempt.run, attempt.samples
    if not best.switch_velocity or best.switch_time is None or np.isnan(run.drive[part]).all():
        return None
    plant, direction = best.plant, math.copysign(1, best.switch_velocity)
    _, speed, drive = best.sample([(best.switch_time + best.time) / 2])
    braking = abs(motion.net_force(plant, drive, speed)[0])
    # A start above the speed limit brakes twice, and the first time is not the switch.
    planned_speed = direction * best.outline[1]
    over_limit = np.mean(planned_speed > 1.001 * (plant.max_speed or math.inf))
    skipped = round(1.1 * over_limit * best.time * run.sample_rate_hz)
    index = np.arange(max(part.start + skipped, part.stop - _CHUNK), part.stop)
    speed = motion.speeds(run, index, plant.accel)
    force = direction * motion.net_force(plant, np.nan_to_num(run.drive[index]), speed)
    total = np.concatenate(([0.0], np.cumsum(force + braking / 2)))
    deepest = int(np.argmax(np.maximum.accumulate(total) - total))
    if not deepest:
        return None
    sample = int(index[np.argmax(total[:deepest])])
    time_s = motion.time_of(run, sample, part.start)
    return Switch(time_s, int(run.position_counts[sample]), attempt.speed_at(sample)[0])
