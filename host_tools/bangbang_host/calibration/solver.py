"""Fitting a twin to a record's edges: what each term is likely to be, and how edges are weighed."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace

import numpy as np

from bangbang_host.calibration.evidence import Evidence, Weights, local_noise
from bangbang_host.calibration.twin import NO_LIMIT, Twin
from bangbang_host.fitting.motor import Floats
from bangbang_host.fitting.solver import Effort, Term, Weigh, remainder, solve

Meanwhile = Callable[[], None]  # called every few milliseconds
_LONGEST_MEMORY_S = 1.0
_MEMORIES_S = np.geomspace(0.0008, _LONGEST_MEMORY_S, 13)
# The motor waits meanwhile, and each fit starts from the last, so a few steps must do.
_EFFORT = Effort(most_steps=8, enough_gain=2.0, nudge=1e-3, shares=(1, 0.4, 0.1), harmless=1)
_TERMS = {
    "damping": Term(100, 0, 2000),
    "friction": Term(0.1, 0, 0.95, usual=0.05),
    "load": Term(0.3),
    "lag_s": Term(1e-3, 1e-5, 0.03, usual=5e-4),
    "dead_zone": Term(0.2, 0, 0.9),
    "drop": Term(0.1, 0, 1),
    "sag": Term(0.2, 0, 2),
    "current_limit": Term(1, 0.05, NO_LIMIT, usual=None),
    "coasting": Term(1, 0, 1),
    "gear_friction": Term(0.1, 0, 0.8),
    "load_friction": Term(0.3, 0, 2),
    "viscous": Term(0.1, 0, 1),
    "ripple_sin": Term(0.01, -0.2, 0.2),
    "ripple_cos": Term(0.01, -0.2, 0.2),
    "arm_sin": Term(0.3, -1, 1),
    "arm_cos": Term(0.3, -1, 1),
}


@dataclass(frozen=True)
class Solution:
    twin: Twin
    errors: dict[str, float]  # the standard error of each term that was free
    memory_s: float
    deviance: float


class Solver:
    def __init__(
        self, evidence: Evidence, meanwhile: Meanwhile, memory_s: float | None = None
    ) -> None:
        """Without a `memory_s`, each solution finds the likeliest."""
        self.evidence, self._meanwhile, self._memory_s = evidence, meanwhile, memory_s

    def solve(self, twin: Twin, free: Collection[str], memory_s: float | None = None) -> Solution:
        memory_s = memory_s or self._memory_s
        weights = self.evidence.weights(memory_s or _LONGEST_MEMORY_S)

        def noise(misses: Floats, slopes: Floats, steps_done: int) -> Weigh:
            nonlocal weights
            self._meanwhile()
            if not memory_s and steps_done % 2 == 0:
                weights = self._likeliest(misses, slopes)
            size = local_noise(remainder(weights.counts(misses), weights.counts(slopes)))
            return lambda columns: (weights.counts(columns).T / size).T

        terms = {f.name: self._term(f.name, twin) for f in fields(twin) if f.name in free}
        found = solve(twin, terms, self.evidence.misses, noise, _EFFORT)
        deviance = weights.deviance(weights.counts(found.misses))
        errors = dict(zip(terms, found.errors(), strict=True))
        return Solution(found.motor, errors, weights.memory_s, deviance)

    def without(self, solution: Solution, names: set[str]) -> Solution:
        twin = replace(solution.twin, **{name: getattr(Twin, name) for name in names})
        return self.solve(twin, solution.errors.keys() - names, solution.memory_s)

    def error_counts(self, twin: Twin) -> float:
        """RMS, when the twin must foretell each slide from its start to its end."""
        misses = self.evidence.weights(_LONGEST_MEMORY_S).counts(self.evidence.misses(twin))
        return math.sqrt(np.mean(misses**2))

    def _term(self, name: str, twin: Twin) -> Term:
        value = getattr(twin, name)
        if name in ("accel", "arm_turn_counts"):
            low, high = sorted((value / 4, value * 4))
            return Term(abs(value), low, high, usual=None)
        if name == "spring":
            return Term(0.5 / self.evidence.record.span_counts)
        return _TERMS[name]

    def _likeliest(self, misses: Floats, slopes: Floats) -> Weights:
        """From the shortest memory up, since long ones all look alike when the twin is poor."""
        least = math.inf
        for weights in map(self.evidence.weights, _MEMORIES_S.tolist()):
            deviance = weights.deviance(remainder(weights.counts(misses), weights.counts(slopes)))
            if deviance > least:
                break
            least, best = deviance, weights
        return best
