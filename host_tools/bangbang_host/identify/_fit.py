"""Least squares on a motor's response: the simplest model that explains a log."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from bangbang_host.fitting.motor import Floats
from bangbang_host.fitting.response import Response
from bangbang_host.fitting.solver import Effort, Term, Weigh, solve
from bangbang_host.identify._errors import Errors
from bangbang_host.identify._experiment import Experiment, Guess
from bangbang_host.identify._sticking import ignored_drives

# Some starts are far out, and the stated errors count on a fit that has come to its end.
_EFFORT = Effort(40, enough_gain=1e-3, nudge=1e-8, shares=(1, 0.4, 0.1, 0.03, 0.005), harmless=0)


@dataclass(frozen=True)
class Fit:
    guess: Guess
    free: tuple[str, ...]
    residual: Floats
    jacobian: Floats
    predicted: Floats
    rival: Guess | None = None  # a richer model that fits better, but not clearly enough to win

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    def error(self, **weights: float) -> float:
        """How far noise blurs a weighted sum of parameters; huge if the log cannot tell."""
        return self._errors.from_quick_noise(self._of_free(weights))

    def uncertainty(self, **weights: float) -> float:
        """The standard error to state: from drift too, and from how far a rival disagrees."""
        ours, rivals = vars(self.guess), vars(self.rival or self.guess)
        apart = sum(weight * (rivals[name] - ours[name]) for name, weight in weights.items())
        return math.hypot(self._errors.standard(self._of_free(weights)), apart)

    def _of_free(self, weights: dict[str, float]) -> Floats:
        return np.array([weights.get(name, 0.0) for name in self.free])

    @cached_property
    def _errors(self) -> Errors:
        return Errors(self.jacobian, self.residual, self.predicted)

    def is_as_good_as(self, other: "Fit") -> bool:
        return self.cost < other.cost * (1 + 10 / len(self.residual)) + 1e-9


def best_fit(test: Experiment, is_row_mean: bool = False) -> Fit:
    """A term joins only if the log can show it. Give `is_row_mean` where that is known."""
    base = Guess(1.0, is_row_mean=is_row_mean)
    fit = _fit_from(test, base)
    for drive in ignored_drives(test):
        sticking = _fit_from(test, replace(base, sticks_to=drive))
        fit = sticking if sticking.is_as_good_as(fit) else fit
    return _with_filter(test, _with_row_means(test, fit))


def _fit_from(test: Experiment, base: Guess) -> Fit:
    free: tuple[str, ...] = ("accel", "damping", "delay")
    fit = _solve(test, (*free, "start_speed"), _first_guess(test, base))
    if _shows_friction(test, fit):
        free = (*free, "friction")
        starts = replace(fit.guess, friction=0.05), _with_offset(test, base)
        fit = _solve(test, (*free, "start_speed"), *starts)
    if abs(fit.guess.start_speed) < 0.25:
        resting = _solve(test, free, replace(fit.guess, start_speed=0.0))
        fit = resting if resting.is_as_good_as(fit) else fit
    return _with_coasting(test, fit)


def _with_coasting(test: Experiment, fit: Fit) -> Fit:
    """Many sketches open the bridge at zero drive, and then back-EMF no longer brakes."""
    if not test.turns_off:
        return fit
    quicker = replace(_quicker(fit.guess, 3), delay=0.0, friction=0.0, coast=0.2)
    best = _solve(test, (*fit.free, "coast"), replace(fit.guess, coast=0.5), quicker)
    return best if best.cost < 0.8 * fit.cost and best.guess.coast < 0.8 else fit


def _with_row_means(test: Experiment, fit: Fit) -> Fit:
    """Most sketches print the mean speed since the last row, and not the speed at that moment.

    With quick rows that only adds to the delay. With slow ones it would pass for a longer time
    constant, so there the mean is assumed unless the log speaks against it.
    """
    if test.window or fit.guess.is_row_mean or fit.guess.damping * test.period_s < 0.3:
        return fit
    guess = replace(fit.guess, is_row_mean=True)
    sooner = replace(guess, delay=guess.delay - test.period_s / 2)
    best = _solve(test, fit.free, sooner, _quicker(guess, 2))
    return best if best.is_as_good_as(fit) or best.cost < 1.2 * fit.cost else fit


def _with_filter(test: Experiment, fit: Fit) -> Fit:
    """A delay stands in well for a filter, unless the log is clean enough to show its shape."""
    if test.window:
        return fit
    smoothing = 0.15 / fit.guess.damping
    start = replace(fit.guess, smoothing=smoothing, delay=fit.guess.delay - smoothing)
    best = _solve(test, (*fit.free, "smoothing"), start)
    # Two lags that are about as long cannot be told apart, so neither is called the filter.
    if best.cost >= fit.cost or not 0.02 < best.guess.smoothing * best.guess.damping < 0.6:
        return fit
    return best if best.cost < 0.5 * fit.cost else replace(fit, rival=best.guess)


def _quicker(guess: Guess, times: float) -> Guess:
    """With the same gain."""
    return replace(guess, accel=times * guess.accel, damping=times * guess.damping)


def refit(test: Experiment, earlier: Experiment, fit: Fit) -> Fit:
    """The same model on another view of the same log."""
    guess, scale = fit.guess, earlier.speed_scale / test.speed_scale
    start = replace(guess, accel=guess.accel * scale, start_speed=guess.start_speed * scale)
    return _solve(test, fit.free, start)


def _first_guess(test: Experiment, base: Guess) -> Guess:
    """The best of a grid. Without friction, the rest of the model is linear."""
    away = np.abs(uniform_filter1d(test.speed, 3) - np.median(test.speed[:3]))
    halfway_s = test.time_s[np.argmax(away > away.max() / 2)] - test.first_change_s
    delays_s = [0.0, *np.geomspace(test.period_s, test.length_s / 8, 7)]
    tried = {}
    for tau_s in np.geomspace(test.period_s, 2 * test.length_s, 14).tolist():
        both = _driven_and_slowing(test, replace(base, damping=1 / tau_s))
        to_match_s = np.clip(halfway_s - tau_s * math.log(2), 0, test.longest_delay_s)
        for delay_s in *delays_s, to_match_s:
            guess = replace(base, damping=1 / tau_s, delay=float(delay_s))
            cost, (accel, speed) = _mix(test, *(test.observe(each, guess) for each in both))
            tried[cost] = replace(guess, accel=accel, start_speed=speed)
    return tried[min(tried)]


def _with_offset(test: Experiment, base: Guess) -> Guess:
    """A second start, for a motor that never stops: there, friction is a constant offset."""
    tried = {}
    for tau_s in np.geomspace(test.period_s, test.length_s, 14).tolist():
        guess = replace(base, damping=1 / tau_s)
        driven, slowing = (test.observe(each, guess) for each in _driven_and_slowing(test, guess))
        cost, (accel, speed, offset) = _mix(test, driven, slowing, (1 - slowing) * tau_s)
        friction = -offset / (accel or 1.0) * np.sign(test.levels.sum())
        tried[cost] = replace(guess, accel=accel, start_speed=speed, friction=friction)
    return tried[min(tried)]


def _driven_and_slowing(test: Experiment, guess: Guess) -> list[list[Response]]:
    """The two parts of a motion: that from the drive, and that from the speed at the start."""
    return [test.responses(guess), test.responses(replace(guess, accel=0.0, start_speed=1.0))]


def _mix(test: Experiment, *speeds: Floats) -> tuple[float, list[float]]:
    """The cost of the sum of these speeds that is nearest to the log's, and its weights."""
    columns = np.column_stack(speeds)
    weights = np.linalg.lstsq(columns, test.speed)[0]
    return float(np.sum((columns @ weights - test.speed) ** 2)), weights.tolist()


def _shows_friction(test: Experiment, fit: Fit) -> bool:
    """Friction is told from gain only by seeing the motor turn under two different drives."""
    speed = median_filter(test.speed, 5, mode="nearest")
    pushes = test.drive(fit.guess.delay) * np.sign(speed)
    pushes = np.sort(pushes[np.abs(speed) > 0.1])
    few = max(2, len(pushes) // 50) + test.window
    return len(pushes) > 2 * few and pushes[-few - 1] - pushes[few] > 0.04


def _solve(test: Experiment, free: tuple[str, ...], *starts: Guess) -> Fit:
    """The best that any of these starts leads to."""
    tried = (solve(s, _terms(test, s, free), test.misses, _even_noise, _EFFORT) for s in starts)
    best = min(tried, key=lambda each: float(each.misses @ each.misses))
    return Fit(best.motor, free, best.misses, best.slopes, test.speed + best.misses)


def _terms(test: Experiment, start: Guess, free: tuple[str, ...]) -> dict[str, Term]:
    """A log may be of any motor at all, so the spreads are too wide to bias what it shows."""
    tau_s = min(1 / start.damping, test.length_s)
    terms = {
        "accel": Term(10 * max(abs(start.accel), 1 / tau_s)),
        "damping": Term(10 / tau_s, 1e-3 / test.length_s, 20 / test.period_s),
        # Below zero it is a mere offset, which under one drive could not be told from gain.
        "friction": Term(10, -5 if np.count_nonzero(test.levels) > 1 else 0, 1),
        # Some sketches print the drive of the interval before each row, not of the one after.
        "delay": Term(10 * tau_s, -test.period_s, test.longest_delay_s),
        "coast": Term(10, 0.01, 1),
        "smoothing": Term(10 * tau_s, 0, test.length_s),
    }
    return {name: terms.get(name, Term(10))._replace(usual=None) for name in free}


def _even_noise(misses: Floats, slopes: Floats, _: int) -> Weigh:
    size = math.sqrt(np.mean(misses**2)) + 1e-6
    return lambda columns: columns / size


def misfit(test: Experiment, fit: Fit) -> float:
    """The error that noise does not explain, as a share of the change in speed.

    It is the RMS over the whole log, or over the moments after each change of drive if that is
    worse: a long steady tail must not hide a wrong rise.
    """
    tau_s = min(1 / fit.guess.damping, test.length_s / 5)
    block = int(np.clip(tau_s / test.period_s / 2, 3, max(3, len(test.speed) // 10)))
    lag = max(1, test.window)
    noise = np.mean((fit.residual[lag:] - fit.residual[:-lag]) ** 2) / 2 / max(block, lag)
    smooth = uniform_filter1d(fit.residual, block)
    predicted = uniform_filter1d(fit.predicted, block)
    span = np.ptp(fit.predicted) + 1e-12
    if np.ptp(predicted) <= 6 * math.sqrt(min(noise, np.mean(smooth**2))) + 1e-6:
        return math.inf  # what little the model does could be noise
    changing = np.abs(np.gradient(predicted)) * tau_s / test.period_s > span / 100
    after = uniform_filter1d(changing.astype(float), 8 * block, origin=3 * block) > 1e-6
    worst = max(np.mean(smooth**2), np.mean(smooth[after] ** 2) if after.any() else 0)
    return float(math.sqrt(max(0.0, worst - noise)) / span)
