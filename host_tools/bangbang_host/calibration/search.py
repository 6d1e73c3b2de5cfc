"""Adding to a plain motor what real machines have, as far as a record bears each thing out."""

import math
from dataclasses import replace

import numpy as np

from bangbang_host.calibration.coupling import Coupling, Round, first_guesses
from bangbang_host.calibration.evidence import ROUNDING_COUNTS, Evidence
from bangbang_host.calibration.record import Record
from bangbang_host.calibration.solver import Meanwhile, Solution, Solver
from bangbang_host.calibration.twin import Twin

PLAIN = {"accel", "damping", "friction", "load", "lag_s", "dead_zone"}
LARGE = {"gear_friction", "spring"}
SUBTLE = {"drop", "sag", "viscous"}
ARM = {"arm_sin", "arm_cos"}
LEAST_ARM = 0.03  # of full drive

_CLEAN_COUNTS = 1.1 * ROUNDING_COUNTS
# To count as clearly better, the deviance must fall by more than chance gives the best of many
# guesses, and by more for each edge than a term gains by standing in for another.
_BY_CHANCE = 30
_AN_EDGE, _AN_EDGE_FOR_TWO_BODIES = 0.2, 0.015
_ARM_OVER_SPRING = 9  # the fall in deviance that an arm needs, where its turn is known
_FIRST_LIMITS = 0.5, 0.85  # of the peak current
_SLIGHT_LIMIT = 1.3  # above this it clips only a reversal, as a small error in the lag would
_LEAST_ARC = 0.2  # of a turn
_FIRST_TURNS = 0.6, 1, 1.7, 3  # of an arm, in spans of the record
_RIGID_MEMORY_S = 0.013  # a rigid twin that sees this far ahead leaves no ringing to explain
# Ringing is quick, and averages out. So the other terms are fitted to edges thinned to this gap.
_THINNED_S, _THINNED_MEMORY_S = 0.003, 0.028
# Each round of guesses at the coupling is narrower, and much narrower if the last gained little.
_FIRST_SPREAD, _LAST_SPREAD = 1.4, 0.12
_ROUND_GAIN = 10  # in deviance
_ROUNDS_ON_TRUST = 3
_LEAST_LOAD_RATIO = 0.05


class Search:
    """The `best` twin so far. It starts as a plain motor, which is enough if `plain`."""

    def __init__(self, record: Record, meanwhile: Meanwhile, start: Twin) -> None:
        self.record, self._meanwhile = record, meanwhile
        self.solver = Solver(Evidence(record, abs(start.accel)), meanwhile)
        self.coupling: Coupling | None = None
        self.best = self.solver.solve(Twin(**{n: getattr(start, n) for n in PLAIN}), PLAIN)
        self.plain_errors = self.best.errors
        self.plain = self.solver.error_counts(self.best.twin) <= _CLEAN_COUNTS

    def widen(self, terms: set[str], known: Coupling | None, rounds: int) -> None:
        """Try these terms, the bridge's flaws, and two bodies. Each can hide the next."""
        every_edge, plain = self.solver, self.best.twin
        self._thin_edges()
        self._refit(terms, gear_friction=0.1)
        self._try_load_friction()
        self._try([replace(plain, coasting=0.8)], {"coasting"})
        self._try_limit()
        rigid = every_edge.solve(replace(self.best.twin, lag_s=plain.lag_s), self.best.errors)
        if rigid.memory_s >= _RIGID_MEMORY_S:
            self.solver, self.best = every_edge, rigid
        else:
            self._refit(set(), fixed={"lag_s"}, lag_s=rigid.twin.lag_s)
            self._couple(known, rigid, rounds)
        self._doubt_limit()

    def refine(self, counts_per_rev: float | None) -> None:
        """Try what shows only once the rest is right."""
        if counts_per_rev:
            self._refit({"ripple_sin", "ripple_cos"}, ripple_counts=counts_per_rev)
        self._try_limit()
        self._doubt_limit()
        self._try_arm(counts_per_rev)
        self._try_load_friction()

    def _try_load_friction(self) -> None:
        """With no load to speak of, it could not be told from plain friction."""
        twin = self.best.twin
        heaviest = np.abs(twin.load_at(self.record.position_counts)).max()
        if "load_friction" not in self.best.errors and heaviest > LEAST_ARM + twin.friction / 4:
            starts = [
                replace(twin, load_friction=m, dead_zone=0, drop=0, sag=0) for m in (0.1, 0.9)
            ]
            self.best = self._best_of(starts, {"load_friction", *self.best.errors})

    def _thin_edges(self) -> None:
        every_ticks = round(_THINNED_S / self.record.tick_s) or 1
        evidence = Evidence(self.record, abs(self.best.twin.accel), every_ticks)
        self.solver = Solver(evidence, self._meanwhile, _THINNED_MEMORY_S)

    def _refit(self, more: set[str], fixed: set[str] | None = None, **start: float) -> None:
        free = (more | self.best.errors.keys()) - (fixed or set())
        self.best = self.solver.solve(replace(self.best.twin, **start), free)

    def _margin(self) -> float:
        return _BY_CHANCE + _AN_EDGE * len(self.solver.evidence.rotor)

    def _best_of(self, starts: list[Twin], free: set[str]) -> Solution:
        tried = (self.solver.solve(each, free, self.best.memory_s) for each in starts)
        return min(tried, key=lambda each: each.deviance)

    def _try(self, starts: list[Twin], more: set[str]) -> None:
        """Free these terms too, if that is clearly better."""
        if not more <= self.best.errors.keys():
            tried = self._best_of(starts, more | self.best.errors.keys())
            if tried.deviance < self.best.deviance - self._margin():
                self.best = self.solver.solve(tried.twin, tried.errors)

    def _try_limit(self) -> None:
        twin = self.best.twin
        peak = float(np.abs(twin.current(self.record)).max())
        starts = [replace(twin, current_limit=share * peak) for share in _FIRST_LIMITS]
        self._try(starts, {"current_limit"})

    def _doubt_limit(self) -> None:
        if "current_limit" in self.best.errors:
            simpler = self.solver.without(self.best, {"current_limit"})
            margin = self._margin() * (5 if self.best.twin.current_limit > _SLIGHT_LIMIT else 1)
            if simpler.deviance < self.best.deviance + margin:
                self.best = simpler

    def _try_arm(self, counts_per_rev: float | None) -> None:
        """In place of the spring. Over a short arc the two are alike, and either will do."""
        if counts_per_rev and self.record.span_counts > _LEAST_ARC * counts_per_rev:
            self._try_turns([counts_per_rev], ARM, _ARM_OVER_SPRING)
        if abs(self.best.twin.spring) * self.record.span_counts > LEAST_ARM:
            turns = [each * self.record.span_counts for each in _FIRST_TURNS]
            self._try_turns(turns, ARM | {"arm_turn_counts"}, self._margin())

    def _try_turns(self, turns_counts: list[float], more: set[str], margin: float) -> None:
        starts = [
            replace(self.best.twin, spring=0.0, arm_turn_counts=each) for each in turns_counts
        ]
        arm = self._best_of(starts, self.best.errors.keys() - {"spring"} | more)
        varies = np.ptp(arm.twin.load_at(self.record.position_counts)) > 1.5 * LEAST_ARM
        if varies and arm.deviance < self.best.deviance - margin:
            self.best = arm

    def _couple(self, known: Coupling | None, rigid: Solution, rounds: int) -> None:
        """Try the load as a body of its own."""
        before = self.record, self.solver, self.best
        guesses = first_guesses(rigid.twin.lag_s, rigid.memory_s, self.record.tick_s)
        if known:
            guesses = np.vstack((known, guesses))
        spread, score, rigid_score = _FIRST_SPREAD, math.inf, math.inf
        for done in range(rounds):
            tried = Round(guesses, self.record, self.best.twin, self._meanwhile)
            rigid_score = min(rigid_score, tried.rigid_score)
            clear = rigid_score - tried.score > _BY_CHANCE + _AN_EDGE_FOR_TWO_BODIES * tried.edges
            matters = clear and tried.best.load_ratio > _LEAST_LOAD_RATIO
            if done >= _ROUNDS_ON_TRUST and not matters:
                self.coupling, (self.record, self.solver, self.best) = None, before
                return
            if tried.best != self.coupling:
                self._adopt(tried.best, tried.record)
            spread *= 0.85 if tried.score < score - _ROUND_GAIN else 0.45
            if clear and spread < _LAST_SPREAD:
                return
            guesses, score = tried.next_guesses(spread, done), tried.score

    def _adopt(self, coupling: Coupling, record: Record) -> None:
        self.coupling, self.record = coupling, record
        self._thin_edges()
        lag_s = coupling.lag * record.tick_s
        self._refit({"load_friction"}, load_ratio=coupling.load_ratio, lag_s=lag_s)
