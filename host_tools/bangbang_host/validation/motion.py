"""Speed from logged counts. The controller's own estimate is never evidence for the controller."""

import math

import numpy as np
from numpy.typing import NDArray

from bangbang_host.runs.run import STATES, Run
from bangbang_host.theory import Plant

Floats = NDArray[np.float64]
Index = slice | NDArray[np.intp]

_COUNT_NOISE = 0.4  # rounding to whole counts gives 0.29; the rest is the encoder's unevenness
_HOLDING = STATES.index("holding")
AT_REST = (STATES.index("off"), _HOLDING)
_REST_WINDOW_S = 0.01


def is_outside_log(run: Run) -> bool:
    return run.info.source == "outside log"


def times(run: Run, index: Index, origin: int) -> Floats:
    """When these samples were read, from the moment that sample `origin` was."""
    ticks_s = (run.tick[index] - run.tick[origin]) / run.info.rate_hz
    return np.asarray(ticks_s + (run.late_us[index] - float(run.late_us[origin])) * 1e-6)


def time_of(run: Run, sample: int, origin: int) -> float:
    return float(times(run, slice(sample, sample + 1), origin)[0])


def gaps(run: Run, index: NDArray[np.intp] | int) -> NDArray[np.int64]:
    """The same for two samples only if none were lost between them."""
    return np.asarray(run.tick[index] - index * run.info.ticks_per_sample)


def late_ticks(run: Run, part: slice) -> int:
    if is_outside_log(run):  # its samples are uneven, not late
        return 0
    return int(np.count_nonzero(run.late_us[part] > 0.5e6 / run.info.rate_hz))


def speeds(run: Run, index: NDArray[np.intp], accel: float) -> Floats:
    """Central differences, as wide as is needed for `accel` to show above the rounding."""
    half = max(1, round(math.sqrt(2 / accel) * run.sample_rate_hz))
    half_ticks = half * run.info.ticks_per_sample
    before, after = np.maximum(index - half, 0), np.minimum(index + half, len(run.tick) - 1)
    # Neither may reach across lost samples.
    before = np.where(run.tick[index] - run.tick[before] > half_ticks, index, before)
    after = np.where(run.tick[after] - run.tick[index] > half_ticks, index, after)
    span_s = times(run, after, 0) - times(run, before, 0)
    moved = run.position_counts[after] - run.position_counts[before]
    return np.asarray(moved / np.where(span_s > 0, span_s, np.inf))


def net_force(plant: Plant, drive: Floats, speed: Floats) -> Floats:
    """The acceleration that the model gives, as a share of that at stall, near its origin."""
    most = plant.max_current or math.inf
    current = np.clip(drive - speed * plant.emf, -most, most)
    drag = (plant.friction + plant.gear_friction * np.abs(current)) * np.sign(speed)
    return np.asarray(current - drag + plant.load_at(0))


def start_speed(run: Run, sample: int, plant: Plant, lag_s: float) -> float:
    """The speed as a move begins: 0 unless the counts show motion."""
    window = max(1, round(_REST_WINDOW_S * run.sample_rate_hz))
    earlier = run.position_counts[max(sample - window, 0) : sample + 1]
    is_watched = 2 * sample >= window or (sample > 0 and not np.ptp(earlier))
    idle = is_watched and run.state[sample - 1] in AT_REST
    stir = 2 if run.state[sample - 1] == _HOLDING else 1  # a move may end as it creeps home
    if (idle or is_outside_log(run)) and np.ptp(earlier) <= stir:
        return 0.0
    speed, uncertainty = fitted_speed(run, sample, plant, lag_s)
    return speed if abs(speed) > 3 * uncertainty else 0.0


def fitted_speed(run: Run, sample: int, plant: Plant, lag_s: float) -> tuple[float, float]:
    """The speed at one sample and its standard error, from the counts on both sides of it.

    The drive changes at the moments of interest, so a plain difference is biased. This fits a line
    plus the model's response to the logged drive, and lets the data correct that response.
    """
    half = max(4, round(math.sqrt(40 / plant.accel) * run.sample_rate_hz))  # 20 counts from rest
    index = np.arange(max(sample - half, 0), min(sample + half + 1, len(run.tick)))
    index = index[gaps(run, index) == gaps(run, sample)]
    t = times(run, index, sample)
    if len(index) < 3 or t[-1] <= t[0]:
        return 0.0, math.inf
    drive = run.drive[index]
    force = net_force(plant, np.nan_to_num(drive), speeds(run, index, plant.accel))
    pushed, pushed_speed = _integrate(t, plant.accel * force, lag_s)

    # Columns are scaled by how wrong each may be: the gain, then a force before and one after.
    stray = plant.accel * t * t / 2 * (2.0 if np.isnan(drive).any() else 0.02)
    span_s, gain = t[-1] - t[0], 0.3
    columns = np.array(
        [np.ones_like(t), t / span_s, gain * pushed, stray * (t < 0), stray * (t > 0)]
    )
    rest = run.position_counts[index] - run.position_counts[sample] - pushed
    prior = np.diag([1e-12, 1e-12, 1, 1, 1]) * _COUNT_NOISE**2
    inverse = np.linalg.inv(columns @ columns.T + prior)
    fit = inverse @ (columns @ rest)
    noise = max(_COUNT_NOISE, math.sqrt(np.mean((rest - fit @ columns) ** 2)))
    slope = np.array([0, 1 / span_s, gain * pushed_speed, 0, 0])
    return float(slope @ fit + pushed_speed), noise * math.sqrt(abs(slope @ inverse @ slope))


def _integrate(t: Floats, accel: Floats, lag_s: float) -> tuple[Floats, float]:
    """The distance that a held, delayed acceleration adds at each time, and its speed at t = 0."""
    step = np.diff(t)
    speed = np.concatenate(([0.0], np.cumsum(accel[:-1] * step)))
    late = np.interp(t - lag_s, t, speed)
    distance = np.concatenate(([0.0], np.cumsum((late[1:] + late[:-1]) / 2 * step)))
    return distance, float(np.interp(-lag_s, t, speed))
