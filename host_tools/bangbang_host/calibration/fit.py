"""The simplest twin that accounts for a record: every term must earn its place."""

from dataclasses import dataclass

import numpy as np

from bangbang_host.calibration.coupling import Coupling
from bangbang_host.calibration.evidence import Evidence
from bangbang_host.calibration.pruning import pruned
from bangbang_host.calibration.record import Record
from bangbang_host.calibration.search import LARGE, SUBTLE, Search
from bangbang_host.calibration.solver import Meanwhile
from bangbang_host.calibration.twin import Twin

_FIRST_MEMORY_S = 0.01
_FIRST_ROUNDS, _MOST_ROUNDS = 4, 9  # of guesses at the coupling
_SURE_SPRING = 6  # standard errors


@dataclass(frozen=True)
class Fit:
    twin: Twin
    coupling: Coupling | None
    errors: dict[str, float]  # standard errors, from before any term was left out
    error_counts: float  # RMS, of the position foretold while the shaft slides one way
    plain: bool  # one rigid body with constant friction accounts for every count
    tick_s: float


def first_fit(record: Record, meanwhile: Meanwhile, hurry: bool) -> Fit:
    """Good enough to move with. In a `hurry` it takes the machine for one rigid body."""
    search = Search(record, meanwhile, _first_guess(record))
    if not (hurry or search.plain):
        search.widen(LARGE, None, _FIRST_ROUNDS)
        # A spring that is wrongly seen over a short way would mislead a longer move.
        if abs(search.best.twin.spring) < _SURE_SPRING * search.best.errors["spring"]:
            search.best = search.solver.without(search.best, {"spring"})
    return _result(search, search.best.twin)


def full_fit(
    record: Record, meanwhile: Meanwhile, earlier: Fit, counts_per_rev: float | None
) -> Fit:
    """It starts from an `earlier` fit, of part of the record."""
    search = Search(record, meanwhile, earlier.twin)
    if not search.plain:
        search.widen(LARGE | SUBTLE, earlier.coupling, _MOST_ROUNDS)
        search.refine(counts_per_rev)
    return _result(search, pruned(search))


def _result(search: Search, twin: Twin) -> Fit:
    errors, tick_s = search.plain_errors | search.best.errors, search.record.tick_s
    error_counts = search.solver.error_counts(search.best.twin)
    return Fit(twin, search.coupling, errors, error_counts, search.plain, tick_s)


def _first_guess(record: Record) -> Twin:
    """With no lag, the gain, the damping and the load are a linear problem."""
    speed = record.speed_counts_per_s
    evidence = Evidence(record, float(np.abs(np.diff(speed)).max()) / record.tick_s)
    weights = evidence.weights(_FIRST_MEMORY_S)
    causes = evidence.impulses(np.column_stack((record.duty, -speed, np.ones(len(speed)))))
    found = np.linalg.lstsq(weights.counts(causes), weights.counts(evidence.rotor))[0]
    accel, damping, _ = found.tolist()
    return Twin(accel or 1.0, min(max(damping, 0), 1000), lag_s=5e-4)
