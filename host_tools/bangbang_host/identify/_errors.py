"""Standard errors of a least-squares fit whose noise is neither white nor even."""

import math

import numpy as np
from scipy.fft import dct
from scipy.optimize import nnls
from scipy.special import ndtri, stdtrit

from bangbang_host.fitting.motor import Floats

_LOWEST_BAND = 5  # cosines; each later band is as wide as all before it
_SLOW_BANDS = 3  # the first 20 cosines, where a model that is slightly wrong leaves its mark
_LEAST_VARIANCE = 1e-8  # of a speed scaled to 1: no log is better than this


class Errors:
    """A fitted value is a weighted sum of the rows, so its error is that same sum of the noise.

    Noise differs by frequency: a wandering speed is slow, and the rounding of counts cancels from
    row to row. So the residual's power is measured band by band, and each band counts for as much
    as the value draws on it.
    """

    def __init__(self, jacobian: Floats, residual: Floats, predicted: Floats) -> None:
        self._norms = np.linalg.norm(jacobian, axis=0) + 1e-30
        self._rows, self._singular, self._axes = np.linalg.svd(
            jacobian / self._norms, full_matrices=False
        )
        self._size = _noise_size(residual, predicted)
        doublings = max(0, int(math.log2(len(residual) / _LOWEST_BAND)))
        self._bands = [0, *(_LOWEST_BAND << n for n in range(doublings))]
        # The fit has soaked up some of the noise, and most in the bands that it draws on.
        absorbed = np.linalg.qr(self._rows / self._size[:, None])[0]
        freedom = np.diff([*self._bands, len(residual)]) - self._powers(absorbed).sum(axis=1)
        self._freedom = np.maximum(freedom, 1)
        self._noise = self._powers(residual / self._size) / self._freedom

    def from_quick_noise(self, weights: Floats) -> float:
        """The error of a weighted sum of parameters, were slow noise no worse than quicker noise.

        This says whether the log shows the sum at all, and is huge where it does not.
        """
        noise = self._noise.copy()
        slow = min(_SLOW_BANDS, len(noise) - 1)
        noise[:slow] = np.minimum(noise[:slow], noise[slow])
        return math.sqrt(self._shares(weights, noise).sum())

    def standard(self, weights: Floats) -> float:
        """The standard error of that sum, from all the noise."""
        noise = self._noise.copy()
        # Where the noise grows towards the slow bands, the slowest, which no residual can show,
        # is taken to be larger still.
        if len(noise) > 2 and (slow := noise[:2].max()) > noise[2] > 0:
            noise[0] = slow * min((slow / noise[2]) ** 0.25, 2.5)
        shares = self._shares(weights, noise)
        # Noise that was measured from few cosines is itself uncertain: Student's t allows for it.
        freedom = 1 / np.sum((shares / shares.sum()) ** 2 / self._freedom)
        return float(stdtrit(freedom, 0.95) / ndtri(0.95)) * math.sqrt(shares.sum())

    def _shares(self, weights: Floats, noise: Floats) -> Floats:
        """What each band adds to the variance."""
        pull = self._rows @ (self._axes @ (weights / self._norms) / (self._singular + 1e-12))
        least = _LEAST_VARIANCE * self._powers(pull) + 1e-300
        return np.maximum(self._powers(pull * self._size) * noise, least)

    def _powers(self, rows: Floats) -> Floats:
        return np.add.reduceat(dct(rows, norm="ortho", axis=0) ** 2, self._bands)


def _noise_size(residual: Floats, predicted: Floats) -> Floats:
    """Row by row. An encoder at rest is silent, and uneven timing shows where the speed changes."""
    is_turning = np.abs(predicted) > 0.02 * np.abs(predicted).max()
    causes = np.column_stack(
        [np.ones(len(residual)), is_turning, predicted**2, np.gradient(predicted) ** 2]
    )
    variance = causes @ nnls(causes, residual**2)[0]
    return np.asarray(np.sqrt(variance + 0.1 * variance.mean() + 1e-30))
