"""Calibration from end to end: probe, measure under closed loop, prove, and store."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bangbang_host.calibration import findings, refusals
from bangbang_host.calibration.modelling import load_at
from bangbang_host.calibration.proof import TEST_MOVES, Proof, prove
from bangbang_host.calibration.strokes import Progress, measure
from bangbang_host.calibration.tryout import MODEL_FAULTS, Trial, on_trial
from bangbang_host.errors import BangbangError, Fault
from bangbang_host.link.channel import Channel
from bangbang_host.link.frames import fault
from bangbang_host.link.session import Restarted
from bangbang_host.rig import Model, Rig, board_settings, write_model
from bangbang_host.rig.options import Quantity, whole_counts
from bangbang_host.tables.text import read_text, write_text

_LEAST_ROOM_COUNTS = 100
_USUAL_ROOM_COUNTS = 1000
_MOST_ROOM_COUNTS = 1 << 22


@dataclass(frozen=True)
class Calibration:
    """The field names are the keys of `bangbang calibrate --json`."""

    model: Model
    fit_error_counts: float  # RMS; rounding to whole counts alone gives up to 0.29
    motor_time_s: float
    peak_current: float  # to expect in a move within the rig's limits, as a share of stall current
    holding: bool  # the motor was left on, since its load would run away
    warnings: tuple[str, ...]  # what to put right
    findings: tuple[str, ...]  # what the controller allows for, and what that costs
    test_moves: int
    test_moves_passed: int


def calibrate(
    channel: Channel, travel: Quantity, progress: Progress | None = None, *, store: bool = True
) -> Calibration:
    """Measure the machine within `travel` either way, and store its model.

    The model goes to the board, to `channel.rig`, and to the rig's file if it has one. After any
    failure, or without `store`, they all keep the old one.
    """
    return calibrate_axes([channel], travel, progress, store=store)[0]


def calibrate_axes(
    channels: Sequence[Channel],
    travel: Quantity,
    progress: Progress | None = None,
    *,
    together: bool = False,
    store: bool = True,
) -> list[Calibration]:
    """In turn, or all with the same motions at once, as a robot's wheels need to feel its mass."""
    for channel in channels:
        _room(channel, travel, store)  # refuse before any has moved
    if store:
        _require_others_off(channels)
    results: list[Calibration] = []
    for team in [channels] if together else [[each] for each in channels]:
        waiting = [each for each in channels if each not in team]
        with contextlib.ExitStack() as stack:
            rooms = {each: _room(each, travel, store) for each in team}
            trials = [stack.enter_context(on_trial(c, rooms[c], len(team))) for c in team]
            with _explained(trials):
                results += _calibrate(trials, waiting, progress or (lambda *_: None), store)
    return results


def _calibrate(
    trials: list[Trial], waiting: list[Channel], report: Progress, store: bool
) -> list[Calibration]:
    proofs = prove(trials, measure(trials, report), report)
    if store:
        holds = {each: each.status.target_counts for each in waiting if each.ping().armed}
        holds |= {each.channel: each.home for each in trials if _runs_away(each)}
        for channel in {*holds, *(each.channel for each in trials)}:
            channel.release()  # the board writes its flash only while every motor is off
        for trial in trials:
            _store(trial)
        _hold(holds)
    else:
        for trial in trials:
            trial.withdraw()
    report("Done", 1.0)
    return list(map(_result, trials, proofs))


def _hold(targets: dict[Channel, int]) -> None:
    """One that cannot is left braked."""
    for channel, target in targets.items():
        channel.move(target, after="hold")
    for channel in targets:
        _await_rest(channel)  # the board times it out
        if channel.status.fault in MODEL_FAULTS:
            channel.clear()


def _await_rest(channel: Channel) -> None:
    while channel.status.moving:
        channel.listen_s(0.02)


def _runs_away(trial: Trial) -> bool:
    return abs(load_at(trial.model, trial.home)) > trial.model.friction


def _result(trial: Trial, proof: Proof) -> Calibration:
    found, model, limits = proof.found, proof.model, trial.rig.limits
    return Calibration(
        model,
        found.error_counts,
        trial.motor_time_s,
        findings.peak_current(model, limits),
        trial.channel.status.armed,
        tuple(findings.warnings(found, proof, limits, trial.illegal_transitions)),
        tuple(findings.findings(found, model)),
        TEST_MOVES,
        sum(each.met for each in proof.scores),
    )


def _room(channel: Channel, travel: Quantity, store: bool) -> refusals.Room:
    """The same either way, since the first pulse may go either way."""
    rig = _ready_rig(channel, store)
    travel_counts = whole_counts(travel, rig.scale)
    if travel_counts <= 0:
        raise BangbangError("The travel is how far it may go either way. Give a positive distance.")
    if channel.status.moving:
        channel.stop()
        _await_rest(channel)
    low, high = rig.min_position_counts, rig.max_position_counts
    below = math.inf if low is None else channel.status.position_counts - low
    above = math.inf if high is None else high - channel.status.position_counts
    free = min(below, above)
    room = refusals.Room(int(min(travel_counts, free, _MOST_ROOM_COUNTS)), free < travel_counts)
    if room.counts < _LEAST_ROOM_COUNTS:
        raise refusals.too_little_travel(room, _USUAL_ROOM_COUNTS)
    return room


def _ready_rig(channel: Channel, store: bool) -> Rig:
    if (rig := channel.rig) is None:
        raise BangbangError("Calibrating needs a rig. Give one to `connect`.")
    if name := channel.ping().fault:
        raise fault(name)
    channel.require_flashed()
    if store and rig.path:
        write_text(rig.path, read_text(rig.path))  # find out now if it cannot be written
    return rig


def _require_others_off(channels: Sequence[Channel]) -> None:
    session, ours = channels[0].session, {channel.number for channel in channels}
    if any(session.ping(n).armed for n in range(channels[0].axis_count) if n not in ours):
        raise BangbangError(
            "Another axis is on, and the board can store a model only while every motor is off. "
            "Release it first."
        )


@contextlib.contextmanager
def _explained(trials: Sequence[Trial]) -> Iterator[None]:
    """A guard that trips on a trial model has other causes than it has in a move."""
    try:
        yield
    except Restarted:
        for trial in trials:
            trial.channel.trip("reset")
        raise Fault("reset", f"{fault('reset')} Setting max_current eases the supply.") from None
    except Fault as error:
        if error.name not in MODEL_FAULTS:
            raise
        position = max((trial.position for trial in trials), key=abs)
        if error.name == "stalled":
            raise refusals.blocked(position) from None
        if error.name == "out_of_travel":
            raise refusals.ran_off(position) from None
        raise refusals.erratic(f"the guard `{error.name}` stopped even a gentle move") from None


def _store(trial: Trial) -> None:
    """To both the file and the board, or to neither."""
    channel, rig = trial.channel, trial.rig
    calibrated = replace(rig, model=trial.model)
    fingerprint = board_settings(calibrated)["fingerprint"]
    before = rig.path and read_text(rig.path)
    try:
        if rig.path:
            write_model(rig.path, trial.model, rig.axis)
        trial.store(fingerprint)
    except BaseException:
        with contextlib.suppress(BangbangError):
            channel.ping()  # it may have been stored all the same
        if channel.status.fingerprint == fingerprint:
            channel.rig = calibrated
        elif rig.path and before:
            write_text(rig.path, before)
        raise
    channel.rig = calibrated
