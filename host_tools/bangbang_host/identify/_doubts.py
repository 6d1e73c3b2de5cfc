"""Why a fit is refused, or a part of it withheld, and what the user can do about it."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from bangbang_host.identify._readings import Reading
from bangbang_host.logs.outside import Log

_MOST_ERROR = 0.15  # a standard error, over the value, above which the value is withheld
_SLOW_ROWS_S = 0.03  # many small motors are done within two such rows
_LOG_FASTER = "the speed settles within a row or two. Log faster."


def objection(log: Log, reading: Reading) -> str | None:
    """Why this reading gives no model at all, if it does not."""
    name = log.names[reading.kind]
    if _comes_to_rest(reading):
        return (
            "the shaft comes to rest, or turns back, so the drive was no step. If a controller "
            "moved it, log its output and name that with --drive, or score it with "
            "`bangbang validate`. If the drive was cut or the shaft jammed, cut the log there."
        )
    if math.isinf(reading.misfit):
        return (
            f"the {reading.kind} in {name} shows no response to the drive above its noise. "
            "Check the columns, and log a large step from before it begins"
            + (", with faster rows." if reading.test.period_s > _SLOW_ROWS_S else ".")
        )
    if not reading.fits:
        return (
            f"taking {name} as a {reading.kind}, it misses by {min(reading.misfit, 1):.1%} of the "
            f"change in speed; {reading.most_misfit:.0%} is allowed. {_likely_cause(log)}."
        )
    if _outruns_its_drive(reading):
        return (
            f"by the best fit, no drive in the log could make {name} change as fast as it does. "
            f"{_likely_cause(log)}."
        )
    return None


def _likely_cause(log: Log) -> str:
    if log.drive is None:
        return "--step needs one constant drive to the end: cut the log there, or add --drive"
    several = ", that every recording is of the same motor" * (len(log.starts) > 1)
    return (
        f"Check that {log.names['drive']} is the signed drive sent to the bridge (--drive)"
        f"{several}, and that nothing slipped, jammed or limited the current"
    )


def _comes_to_rest(reading: Reading) -> bool:
    """Under one constant drive, a motor that has got going keeps going the same way."""
    test = reading.test
    if len(test.levels) > 1 or (math.isinf(reading.misfit) and not test.window):
        return False
    speed = uniform_filter1d(test.speed, max(1, len(test.speed) // 20))
    fastest = speed[np.abs(speed).argmax()]
    return bool(fastest and np.median(speed[-1 - len(speed) // 8 :]) / fastest < 0.15)


def _outruns_its_drive(reading: Reading) -> bool:
    guess = reading.fit.guess
    top_speed = abs(guess.accel) / guess.damping * (1 - guess.friction)
    return top_speed < 0.3 * float(np.abs(reading.fit.predicted).max())


def doubts(log: Log, reading: Reading) -> dict[str, str]:
    """The parameters that this log cannot determine, each with the reason."""
    test, fit = reading.test, reading.fit
    accel, damping, friction = fit.guess.accel, fit.guess.damping, fit.guess.friction
    delay_s = fit.guess.delay
    too_short = damping * (test.length_s - max(delay_s, 0)) < 1
    too_coarse = damping * test.period_s > 1.5
    cause = "the rise is lost in noise. Log a larger step, from before it begins."
    if damping * test.period_s > 0.4:
        cause = _LOG_FASTER
    elif damping * test.length_s < 3:
        cause = "the log ends before the speed levels off. Log for longer."
    found = {}
    if too_short or fit.error(accel=1 / (accel or 1e-30), damping=-1 / damping) > _MOST_ERROR:
        found["gain"] = cause
    if too_short or too_coarse or fit.error(damping=1 / damping) > _MOST_ERROR:
        found["time_constant_s"] = cause
    if too_coarse or fit.error(accel=1) > _MOST_ERROR * abs(accel):
        found["accel"] = cause
    if "friction" not in fit.free:
        found["friction"] = "the motor turns under one drive only, so gain includes it. Log two."
    elif friction < -max(0.02, 2 * fit.error(friction=1)):
        found["friction"] = "speed is not in proportion to drive, so gain holds near these drives."
    elif fit.error(friction=1) > max(0.02, _MOST_ERROR * friction):
        found["friction"] = "it is lost in noise. Log two drives that are far apart."
    if log.drive is None:
        found["delay_s"] = "the log does not say when the drive began. Log the drive too."
    elif too_coarse:
        found["delay_s"] = _LOG_FASTER
    elif fit.error(delay=1) > max(test.period_s, delay_s / 4):
        found["delay_s"] = "no change of drive is seen sharply enough. Log from before the step."
    return found
