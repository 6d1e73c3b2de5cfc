"""Test moves and a hold on the machine itself, with the law softened or firmed until they pass."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bangbang_host.calibration.fit import Fit
from bangbang_host.calibration.modelling import model_of
from bangbang_host.calibration.strokes import (
    Progress,
    reach_counts,
    refit,
    require_not_blocked,
    start_moves,
)
from bangbang_host.calibration.tryout import MODEL_FAULTS, Trial, listen, spent_s, wait
from bangbang_host.errors import Fault
from bangbang_host.rig import Model
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import optimum
from bangbang_host.validation import scoring

TEST_MOVES = 7
_BUDGET_S = 8.9  # of all the motion since calibration began
_ACROSS_S = 0.3  # the longest test move
_GRACE_S = 0.25  # beyond twice its optimum, a move has failed
_WATCH_S = 0.02  # after each move
_QUIET_S = 0.1  # the end of the hold
_LONGEST_RETURN_S = 0.7
_CLEARLY_BETTER = 0.85
_MOST_IN_VAIN, _SMALL_COST = 3, 0.5  # this many tries without gain end it, below this cost
_POOR_COST = 0.7
_LEAST_SOFTNESS = 0.7  # any firmer, and a change of load might set it hunting
_NEVER_SETTLES = 3.0  # what that costs, in shares of the time allowed
_SOFTER, _FIRMER = 1.25, 0.75
_EARLIER, _LATER = 0.88, 1.04

_Entry = tuple[Fit, Model]


@dataclass(frozen=True)
class Proof:
    """How one model did."""

    found: Fit
    model: Model
    scores: tuple[scoring.Score, ...]
    unrest: float  # the range of the drive at the end of the hold
    fault: str | None  # that ended the moves

    @property
    def rests(self) -> bool:
        settles = all(math.isfinite(each.settling_s) for each in self.scores)
        finished = len(self.scores) == TEST_MOVES and not self.fault
        return settles and finished and self.unrest <= scoring.MOST_UNREST

    @property
    def passes(self) -> bool:
        return self.rests and all(each.met for each in self.scores)

    @property
    def overshoots(self) -> bool:
        return any(each.stray_counts > each.allowed_counts for each in self.scores)

    @property
    def cost(self) -> float:
        """Zero if it passes. Failing to rest outweighs all else."""
        late = (min(each.settling_s / each.allowed_s - 1, _NEVER_SETTLES) for each in self.scores)
        beyond = (math.log(max(each.stray_counts / each.allowed_counts, 1)) for each in self.scores)
        misses = sum(not each.met for each in self.scores)
        unmade = TEST_MOVES - len(self.scores)
        sizes = sum(max(each, 0) for each in late) + sum(beyond) / 2
        failures = 20 * bool(self.fault) + 10 * (not self.rests) + _NEVER_SETTLES * unmade
        return failures + 0.1 * misses + sizes


def prove(trials: Sequence[Trial], fits: list[Fit], report: Progress) -> list[Proof]:
    """Leaves each axis at home, holding, with the best of its models on trial."""
    tried: list[list[Proof]] = [[] for _ in trials]
    entries, longest_s = list(map(_as_fitted, trials, fits)), 0.0
    while True:
        report("Proving the controller", 0.95 - 0.3 / (1 + len(tried[0])))
        began_s = spent_s(trials)
        for proofs, proof in zip(tried, _attempt(trials, entries), strict=True):
            proofs.append(proof)
        longest_s = max(longest_s, spent_s(trials) - began_s)
        best = [_best(each) for each in tried]
        if spent_s(trials) + longest_s > _BUDGET_S:
            break
        ideas = list(map(_next_entry, trials, tried))
        if not any(ideas):
            break
        entries = [idea or (each.found, each.model) for idea, each in zip(ideas, best, strict=True)]
    if not all(b is proofs[-1] and b.rests for proofs, b in zip(tried, best, strict=True)):
        for trial, proof in zip(trials, best, strict=True):
            trial.use(proof.model)
            trial.start_move(0, trial.rig.limits)
        with _forgiving(trials):
            listen(trials, Trial.is_at_rest, _LONGEST_RETURN_S)
    return best


@contextlib.contextmanager
def _forgiving(trials: Sequence[Trial]) -> Iterator[None]:
    """A guard that speaks of the model ends the block, and no more."""
    try:
        yield
    except Fault as error:
        if error.name not in MODEL_FAULTS:
            raise
        require_not_blocked(trials)


def _best(proofs: list[Proof]) -> Proof:
    """The same move never goes quite the same way twice, so a change must be clearly better."""
    best = proofs[0]
    for proof in proofs[1:]:
        if proof.cost < _CLEARLY_BETTER * best.cost or (not best.rests and proof.cost < best.cost):
            best = proof
    return best


def _as_fitted(trial: Trial, found: Fit) -> _Entry:
    return found, model_of(found, trial.home)


def _next_entry(trial: Trial, proofs: list[Proof]) -> _Entry | None:
    best = _best(proofs)
    poor = best.cost > _POOR_COST and (best.overshoots or not best.rests)
    if poor and len(proofs) == 1 and not best.found.plain:
        # Moves that go badly show just what the fit has got wrong.
        return _as_fitted(trial, refit(trial, best.found))
    model = _next_model(proofs)
    return (best.found, model) if model else None


def _next_model(proofs: list[Proof]) -> Model | None:
    """The likeliest cure for what the best model so far does wrong, of those not yet tried."""
    best = _best(proofs)
    in_vain = len(proofs) - 1 - proofs.index(best)
    if best.passes or (in_vain >= _MOST_IN_VAIN and best.cost < _SMALL_COST):
        return None
    if not best.rests:
        changes = [(_SOFTER**n, _EARLIER ** (n // 3)) for n in (1, 3, 5, 8)]
    elif best.overshoots:
        changes = [(1, _EARLIER), (_SOFTER, 1), (_FIRMER, 1), (_SOFTER, _EARLIER**2)]
    else:
        changes = [(_FIRMER, 1), (1, _LATER), (_SOFTER, 1), (1, _EARLIER)]
    ideas = (_changed(best.model, *each) for each in changes)
    return next((each for each in ideas if all(each != proof.model for proof in proofs)), None)


def _changed(model: Model, softer: float, later: float) -> Model:
    softness = min(max(model.softness * softer, _LEAST_SOFTNESS), 16)
    braking = min(max(model.braking * later, 0.2), 1.2)
    return replace(model, softness=round(softness, 2), braking=round(braking, 2))


def _attempt(trials: Sequence[Trial], entries: list[_Entry]) -> list[Proof]:
    """It ends at the first move that does not, to leave time for a better model."""
    for trial, (_, model) in zip(trials, entries, strict=True):
        trial.use(model)
    far = round(min(reach_counts(trial, trial.model, _ACROSS_S) for trial in trials))
    first = [len(trial.run.moves) + 1 for trial in trials]
    with _forgiving(trials):
        _move(trials, trials[0].position)  # so that the first starts from rest, like the others
        for target in _targets(far, trials[0].position):
            if not _move(trials, target):
                break
            wait(trials, _WATCH_S)
        else:
            _hold(trials)
    return list(map(_judged, trials, (found for found, _ in entries), first))


def _hold(trials: Sequence[Trial]) -> None:
    """A heavy load may go on swinging for a while after the motor has arrived."""
    wait(trials, 2 * _QUIET_S)
    if any(_unrest(trial) > scoring.MOST_UNREST for trial in trials):
        wait(trials, 3 * _QUIET_S)


def _unrest(trial: Trial) -> float:
    run = trial.run
    held = run.drive[run.tick > run.tick[-1] - _QUIET_S * trial.rate_hz]
    # With no friction nothing holds a shaft still, so the drive must go on correcting it.
    return scoring.unrest(held) if trial.model.friction else float(np.std(held)) / 10


def _targets(far: int, start: int) -> list[int]:
    """Long and short, both ways, and ending at home."""
    way, short = -1 if start > 0 else 1, min(60, far // 3)
    third = far // 3
    nudged = third + short
    targets = far, far - short * 2 // 5, third, nudged, nudged + far // 9, far // 4, 0
    return [way * each for each in targets]


def _move(trials: Sequence[Trial], target: int) -> bool:
    longest_s = start_moves(trials, target, lambda trial: trial.rig.limits)
    return listen(trials, Trial.is_at_rest, 2 * longest_s + _GRACE_S)


def _judged(trial: Trial, found: Fit, first_move: int) -> Proof:
    run, model, rig = trial.run, trial.model, trial.rig
    moves, scores = run.moves[first_move:], []
    ends = [*(move.tick for move in moves[1:]), math.inf]
    for move, end in zip(moves, ends, strict=False):
        during = (run.tick >= move.tick) & (run.tick < end)
        errors = run.position_counts[during] - move.target_counts
        if len(errors):
            ideal = optimum(plant_for(model, rig.limits, move.target_counts), float(errors[0]))
            time_s = run.time_s[during]
            scores.append(scoring.score_move(time_s, errors, ideal, rig.band_counts, model.ring_hz))
    return Proof(found, model, tuple(scores), _unrest(trial), trial.fault)
