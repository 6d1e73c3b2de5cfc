"""Closed-loop moves that grow as the model improves. The controller keeps the shaft in bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bangbang_host.calibration import refusals
from bangbang_host.calibration.fit import Fit, first_fit, full_fit
from bangbang_host.calibration.modelling import interim_model, load_at, softened
from bangbang_host.calibration.probe import Glimpse, probe, push_beyond_play
from bangbang_host.calibration.tryout import MODEL_FAULTS, Trial, listen, spent_s
from bangbang_host.errors import Fault
from bangbang_host.rig import Limits, Model
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import optimum

Progress = Callable[[str, float], None]  # what it is doing, and the share that is done
_Within = Callable[[Trial], Limits]

_GROWTH = 5  # a model is trusted this many times further than it has been tried
_SHARE_OF_ROOM = 0.6
_HARMLESS_SHARE_OF_ROOM = 0.2  # however poor the model
_STROKE_S = 0.3
_STROKE_TAUS = 6
_WIDE_STROKE_S = 0.5  # to find a load that depends on position, or to get enough counts
_HALF, _LITTLE = 0.5, 0.2  # of the force; they tell friction and dead zone from gain
_FEW_COUNTS = 100
_CRUISE_RAMPS = 2
_CRUISE_COUNTS = 50
_SHORTEST_COUNTS = 20
_SPARE_FORCE = 0.6  # strokes end where a spring or an arm takes this share of what is left
_LAST_ROUND_S = 3.0  # no round begins after this
_MOST_ROUNDS = 6
_FEWEST_EDGES = 12
_TOLERANCE = 0.007  # a standard error, so that 3 % is safe
_LOOSEST_TOLERANCE = 0.05
_UNDAMPED_PER_S = 0.04
_HARMLESS_COUNTS = 0.4
_GRACE_S = 0.12  # longer than the board takes to call a stall
_STILL_S = 0.02
_HARD_PUSH = 0.85  # of the most that the limits allow
_NEAR_COUNTS = 40
_CURRENT_MARGIN = 0.9  # the limit is enforced through a model that is not yet right


def measure(trials: Sequence[Trial], report: Progress) -> list[Fit]:
    report("Finding the polarity", 0.0)
    seen = probe(trials)
    fits = [_first_fit(each, hurry=True) for each in seen]
    if not all(each.plain for each in fits):
        push_beyond_play(seen)
        fits = [_first_fit(each, hurry=each.falls) for each in seen]
    reach = min(each.size_counts for each in seen)
    for done in range(_MOST_ROUNDS):
        report("Measuring", 0.6 - 0.45 / (1 + done))
        for trial, found in zip(trials, fits, strict=True):
            trial.use(interim_model(found, trial.home))
        widest = min(map(_widest_counts, trials, fits))
        harmless = _HARMLESS_SHARE_OF_ROOM * min(each.room.counts for each in trials)
        reach = min(max(_GROWTH * reach, harmless), widest)
        reach *= 1 - 0.03 * done  # equal strokes would repeat the same errors of rounding
        _stroke(trials, round(reach), partial(_firm, first=not done))
        _stroke(trials, -round(reach), partial(_gentle, reach=reach, share=_HALF))
        if not all(each.plain for each in fits):
            _creep(trials, reach)
        fits = list(map(refit, trials, fits))
        sure = all(map(_is_sure, trials, fits))
        by_position = any(each.twin.spring or each.twin.arm for each in fits)
        wide = reach > (0.75 if by_position else 0.4) * min(map(_widest_counts, trials, fits))
        if spent_s(trials) > _LAST_ROUND_S or (wide and sure):
            break
    return fits


def doubt(found: Fit, limits: Limits) -> float:
    """The standard error of gain or damping, over what is tolerable. Above 1 is too much."""
    accel, damping = abs(found.twin.accel), found.twin.damping
    gain_error, damping_error = _TOLERANCE * accel, max(_TOLERANCE * damping, _UNDAMPED_PER_S)
    if speed := limits.max_speed_counts_per_s:
        # What moves the stopping point by a fraction of a count does not matter.
        share = min(_HARMLESS_COUNTS / (speed**2 / 2 / accel), _LOOSEST_TOLERANCE)
        gain_error = max(gain_error, share * accel)
        damping_error = max(damping_error, share * accel / speed)
    return max(found.errors["accel"] / gain_error, found.errors["damping"] / damping_error)


def reach_counts(trial: Trial, model: Model, longest_s: float) -> float:
    """How far it can go either way, with drive to spare, and across in this time."""
    limits, counts = trial.rig.limits, _SHARE_OF_ROOM * trial.room.counts
    at_home = _heaviest(trial, model, 0)
    spare = _most_force(model, limits) * (1 - model.gear_friction) - model.friction - at_home
    while counts > _SHORTEST_COUNTS and (
        _heaviest(trial, model, counts) - at_home > _SPARE_FORCE * spare
        or ideal_s(trial, model, limits, 2 * counts) > longest_s
    ):
        counts *= 0.9
    return counts


def ideal_s(trial: Trial, model: Model, limits: Limits, distance_counts: float) -> float:
    """Roughly: as if the load were everywhere as it is at home."""
    level = replace(model, load=load_at(model, trial.home), arm_load=0, spring_per_count=0)
    return optimum(plant_for(level, limits), distance_counts).time


def start_moves(trials: Sequence[Trial], target: int, limits: _Within) -> float:
    """Gives the time that the slowest should take."""
    longest_s = max(ideal_s(t, t.model, limits(t), t.position - target) for t in trials)
    for trial in trials:
        trial.start_move(target, limits(trial))
    return longest_s


def require_not_blocked(trials: Sequence[Trial]) -> None:
    """A stall is the model's fault, unless the shaft stood still under a hard, steady push."""
    for trial in trials:
        if trial.fault == "stalled":
            run = trial.run
            last = np.flatnonzero(run.drive)[-round(_STILL_S * trial.rate_hz) :]
            hard = _HARD_PUSH * _most_force(trial.model, trial.rig.limits)
            if abs(np.mean(run.drive[last])) > hard and np.ptp(run.position_counts[last]) <= 2:
                raise refusals.blocked(trial.position)


def _is_sure(trial: Trial, found: Fit) -> bool:
    """More strokes help only where rounding is all that limits the fit."""
    return not found.plain or doubt(found, trial.rig.limits) < 1


def _first_fit(seen: Glimpse, hurry: bool) -> Fit:
    trial = seen.trial
    record = trial.record(seen.accel_counts_per_s2)
    if np.count_nonzero(record.heading[record.edges[:-1]]) < _FEWEST_EDGES:
        raise refusals.erratic("the counts did not follow the drive")
    with trial.computing() as meanwhile:
        return first_fit(record, meanwhile, hurry)


def refit(trial: Trial, earlier: Fit) -> Fit:
    record = trial.record(abs(earlier.twin.accel))
    with trial.computing() as meanwhile:
        return full_fit(record, meanwhile, earlier, trial.rig.scale.counts_per_rev)


def _widest_counts(trial: Trial, found: Fit) -> float:
    """Far enough to come near full speed, unless that is slow or there is no room."""
    model, speed = interim_model(found, trial.home), trial.rig.limits.max_speed_counts_per_s
    longest_s = min(_STROKE_S, _STROKE_TAUS * (model.time_constant_s or math.inf))
    wide = reach_counts(trial, model, _WIDE_STROKE_S)
    counts = min(wide, max(reach_counts(trial, model, longest_s), _FEW_COUNTS))
    if not found.plain and wide > _SHARE_OF_ROOM * trial.room.counts / 2:
        counts = wide
    if speed and found.plain:  # a cruise shows the encoder's steps rather than the motor
        ramps_counts = _CRUISE_RAMPS * speed**2 / model.accel_counts_per_s2
        counts = min(counts, max(ramps_counts, _CRUISE_COUNTS))
    return counts


def _heaviest(trial: Trial, model: Model, reach: float) -> float:
    return max(abs(load_at(model, trial.home + x)) for x in np.linspace(-reach, reach, 9))


def _least_force(trial: Trial, reach: float) -> float:
    """That surely moves it anywhere within this reach."""
    force = 1.5 * trial.model.friction + _heaviest(trial, trial.model, reach) + 0.05
    return force / (1 - trial.model.gear_friction)


def _most_force(model: Model, limits: Limits) -> float:
    return min(limits.max_drive, limits.max_current or 1, model.current_limit or 1)


def _firm(trial: Trial, first: bool = False) -> Limits:
    limits = trial.rig.limits
    if limits.max_current is None:
        return limits
    least = _least_force(trial, 0)
    # At first the back-EMF is a guess, and only half the current is sure to be safe to reverse.
    drive = max(limits.max_current / 2, least) if first else 1
    current = max(_CURRENT_MARGIN * limits.max_current, least)
    return replace(limits, max_drive=min(drive, limits.max_drive), max_current=current)


def _gentle(trial: Trial, reach: float, share: float) -> Limits:
    """This share of the way from the least force to the most."""
    limits, least = trial.rig.limits, _least_force(trial, reach)
    drive = least + share * max(_most_force(trial.model, limits) - least, 0)
    return replace(_firm(trial), max_drive=min(drive, limits.max_drive))


def _creep(trials: Sequence[Trial], reach: float) -> None:
    """Friction shows best at a low drive. It varies from place to place, so this is at home."""
    gentle, counts = partial(_gentle, reach=reach / 2, share=_LITTLE), reach
    while counts > _SHORTEST_COUNTS and any(
        ideal_s(trial, trial.model, gentle(trial), -counts) > _STROKE_S for trial in trials
    ):
        counts *= 0.8
    _stroke(trials, round(counts / 3), _firm)
    _stroke(trials, round(-2 * counts / 3), gentle)


def _stroke(trials: Sequence[Trial], target: int, limits: _Within) -> None:
    """A poor model may trip a guard, or never settle. No matter: the motion is what is wanted."""
    try:
        _move(trials, target, limits)
    except Fault as error:
        if error.name not in MODEL_FAULTS:
            raise
        stuck = error.name == "stalled"  # for want of drive, or else the model was too bold
        for trial in trials:
            trial.use(trial.model if stuck else softened(trial.model))
        _move(trials, target if stuck else 0, _firm)


def _move(trials: Sequence[Trial], target: int, limits: _Within) -> None:
    longest_s = start_moves(trials, target, limits)
    try:
        listen(trials, Trial.has_arrived, 1.3 * longest_s + _GRACE_S)
    except Fault as error:
        require_not_blocked(trials)
        if error.name != "stalled" or any(abs(t.position - target) > _NEAR_COUNTS for t in trials):
            raise
        for trial in trials:  # a soft model has stuck just short, which is near enough
            trial.forgive()
