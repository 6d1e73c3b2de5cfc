"""Least squares for some of a motor's terms: Gauss-Newton within bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import lsq_linear

from bangbang_host.fitting.motor import Floats, Motor

AnyMotor = TypeVar("AnyMotor", bound=Motor)
Weigh = Callable[[Floats], Floats]  # makes a column of misses independent, and of size 1
Noise = Callable[[Floats, Floats, int], Weigh]  # from the misses, their slopes and the steps done

_PARTS = 16  # of the record, whose disagreement is one measure of a term's error


class Term(NamedTuple):
    """Its bounds, and what is likely before any fit. That matters only where the record is mute."""

    spread: float
    low: float = -math.inf
    high: float = math.inf
    usual: float | None = 0.0  # None: wherever it starts


class Effort(NamedTuple):
    most_steps: int
    enough_gain: float  # in deviance, of which 1 is one standard error of one term
    nudge: float  # of a term's spread, to find its slope
    shares: tuple[float, ...]  # of a step, tried in turn until one does no harm
    harmless: float  # the rise in deviance that is allowed, for each term


@dataclass(frozen=True)
class Solved(Generic[AnyMotor]):
    motor: AnyMotor
    misses: Floats
    slopes: Floats  # of the misses, with a column for each term
    errors: Callable[[], Floats]  # gives each term's standard error


def solve(
    motor: AnyMotor,
    terms: dict[str, Term],
    misses_of: Callable[[AnyMotor], Floats],
    noise: Noise,
    effort: Effort,
) -> Solved[AnyMotor]:
    """Moves only the given terms. Steps are in spreads, so that all terms are alike in size."""
    spread, low, high, usual = np.array(list(terms.values()), float).T
    values = np.clip([getattr(motor, name) for name in terms], low, high)
    usual = np.where(np.isnan(usual), values, usual)

    def having(values: Floats) -> AnyMotor:
        return replace(motor, **dict(zip(terms, values.tolist(), strict=True)))

    misses = misses_of(having(values))
    for done in range(effort.most_steps):
        nudged = values + np.diag(effort.nudge * spread)
        slopes = np.column_stack([misses_of(having(x)) - misses for x in nudged]) / effort.nudge
        weigh = noise(misses, slopes, done)
        left = np.vstack((weigh(slopes), np.eye(len(terms))))
        right = -np.r_[weigh(misses), (values - usual) / spread]
        step = _bounded_step(left, right, (low - values) / spread, (high - values) / spread)
        after = left @ step - right
        allowed = np.sum(weigh(misses) ** 2) + effort.harmless * len(terms)
        for share in effort.shares:
            moved = values + share * (step * spread)
            if np.sum(weigh(tried := misses_of(having(moved))) ** 2) < allowed:
                values, misses = moved, tried
                break
        if misses is not tried or right @ right - np.sum(after**2) < effort.enough_gain:
            break
    return Solved(having(values), misses, slopes / spread, lambda: _errors(left, after) * spread)


def remainder(misses: Floats, slopes: Floats) -> Floats:
    """What no small change of the terms can explain."""
    return np.asarray(misses - slopes @ np.linalg.lstsq(slopes.T @ slopes, slopes.T @ misses)[0])


def _bounded_step(left: Floats, right: Floats, low: Floats, high: Floats) -> Floats:
    square = np.asarray(np.linalg.qr(np.column_stack((left, right)), mode="r"))[:-1]
    return np.asarray(lsq_linear(square[:, :-1], square[:, -1], (low, high), method="bvls").x)


def _errors(slopes: Floats, misses: Floats) -> Floats:
    """The larger of what noise alone gives, and of how far the parts of the record disagree."""
    covariance = np.linalg.inv(slopes.T @ slopes)
    starts = np.unique(np.linspace(0, len(misses), _PARTS, endpoint=False).astype(int))
    pulls = np.add.reduceat(slopes * misses[:, None], starts) @ covariance
    return np.asarray(np.sqrt(np.maximum(np.diag(covariance), np.sum(pulls**2, axis=0))))
