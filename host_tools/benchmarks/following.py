"""Steps in speed, steady speeds and a streamed sine, by true position, beside simple-pid.

`python -m benchmarks.following --search` looks for simple-pid's gains again, and stores them.
"""

import itertools
import json
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from simple_pid import PID

from bangbang_host.rig import Rig
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import reach_speed
from bangbang_host.validation import scoring
from bangbang_host.virtual.plant.wiring import Wiring
from bench.rigs import rig_on
from bench.whole_board import Trial

RIGS = ("gearmotor", "n20", "cart", "geared-wheel", "belt-cart", "arm")
SHARES = (0.02, 0.5, 0.8, 0.2, -0.5)  # of the top speed, one after the other
EACH_S = 1.0
SINE_COUNTS, SINE_HZ, SETPOINTS_HZ = 600, 0.7, 50
SINE_S, CATCH_UP_S = 1.75, 0.3  # the sine starts at full speed, and catching it is not scored
MOST_FLAT_OUT = 0.02
_GAINS = Path(__file__).with_name("following_gains.json")

_SPEEDS = """
for speed in {speeds}:
    print(time.ticks_us())
    axis.run(speed)
    axis.sleep_ms({each_ms})
"""
_SINE = f"""
began_us = time.ticks_us()
print(began_us)
for i in range({round(SINE_S * SETPOINTS_HZ)}):
    axis.follow({SINE_COUNTS} * math.sin({2 * math.pi * SINE_HZ / SETPOINTS_HZ} * i))
    time.sleep_us(began_us + (i + 1) * {1_000_000 // SETPOINTS_HZ} - time.ticks_us())
"""

Trace = Any  # rows of time, true position and duty


@dataclass(frozen=True)
class Result:
    steps: list[scoring.Score]
    sine_rms_counts: float
    flat_out: float  # the share of the time at full drive, on the sine

    @property
    def misses(self) -> list[float]:
        """Each figure over what is allowed."""
        return [
            *(each.settling_s / each.allowed_s for each in self.steps),
            *(each.stray_counts / each.allowed_counts for each in self.steps),
            self.sine_rms_counts / scoring.TRACKING_COUNTS,
            self.flat_out / MOST_FLAT_OUT,
        ]


def speeds_of(rig: Rig) -> list[int]:
    """An arm's top speed is that at which it can still lift itself."""
    model: Any = rig.model
    free = model.accel_counts_per_s2 * model.time_constant_s
    top = free * (1 - (model.friction + model.arm_load) / (1 - model.gear_friction))
    return [round(share * top) for share in SHARES]


def score_steps(rig: Rig, trace: Trace, starts_s: Sequence[float]) -> list[scoring.Score]:
    model: Any = rig.model
    scores = []
    for (before, speed), start_s in zip(
        itertools.pairwise([0, *speeds_of(rig)]), starts_s, strict=True
    ):
        time_s, position, _ = trace[(trace[:, 0] >= start_s) & (trace[:, 0] < start_s + EACH_S)].T
        best = reach_speed(plant_for(model, rig.limits, position[0]), speed, before)
        scores.append(scoring.score_speed(time_s, position, best, model.ring_hz))
    return scores


def score_sine(trace: Trace, start_s: float) -> tuple[float, float]:
    time_s = trace[:, 0] - start_s
    kept = (time_s > CATCH_UP_S) & (time_s < SINE_S - 1 / SETPOINTS_HZ)
    error = trace[kept, 1] - SINE_COUNTS * np.sin(2 * np.pi * SINE_HZ * time_s[kept])
    even_s = np.arange(time_s[kept][0], time_s[kept][-1], 1e-4)  # the rows are not evenly spaced
    duty = trace[np.searchsorted(time_s, even_s), 2]
    return scoring.rms(error), float(np.mean(np.abs(duty) > 0.999))


def ours(rig: Rig, make: Callable[[Rig], Trial] = Trial) -> Result:
    with make(rig) as trial:
        program = _SPEEDS.format(speeds=speeds_of(rig), each_ms=round(EACH_S * 1000))
        steps = score_steps(rig, *trial.traced_axis(program))
    with make(rig) as trial:
        trace, (start_s,) = trial.traced_axis(_SINE)
    return Result(steps, *score_sine(trace, start_s))


def _pid_trace(
    rig: Rig, gains: Sequence[float], aim: Callable[[float], Any], end_s: float
) -> Trace:
    """`aim` gives a speed, and a position or None. The model gives the drive for that speed."""
    kp, ki, kd, filter_s, error_counts = gains
    model: Any = rig.model
    wiring, tick_s = Wiring(rig), 1 / rig.rate_hz
    motor, pid = wiring.motor, PID(kp, ki, kd, sample_time=None, output_limits=(-2, 2))
    free, delay_s = model.accel_counts_per_s2 * model.time_constant_s, motor.physics.delay_s
    reference = error = duty = 0.0
    rows = []
    for time_s in np.arange(0, end_s, tick_s).tolist():
        count, (speed, position) = wiring.count(), aim(time_s)
        ahead = min(max(reference + speed * tick_s - count, -error_counts), error_counts)
        reference = count + ahead if position is None else position
        error += (count - reference - error) * tick_s / (tick_s + filter_s)
        forward = speed / free + math.copysign(model.friction, speed)
        if model.arm_load:
            forward += model.arm_load * math.sin(2 * math.pi * count / model.arm_turn_counts)
        motor.advance(delay_s, duty)
        duty = min(max(forward + pid(error, tick_s), -1), 1)
        rows.append((time_s, motor.position_counts, duty))
        motor.advance(tick_s - delay_s, duty)
    return np.array(rows)


def _sine_from_setpoints(time_s: float) -> tuple[float, float]:
    """The last setpoint, carried on at the speed between the last two."""
    index, part = divmod(time_s * SETPOINTS_HZ, 1)
    before, last = (
        round(SINE_COUNTS * math.sin(2 * math.pi * SINE_HZ * max(i, 0) / SETPOINTS_HZ))
        for i in (index - 1, index)
    )
    return (last - before) * SETPOINTS_HZ, last + part * (last - before)


def with_pid(rig: Rig, gains: Sequence[float]) -> Result:
    speeds = speeds_of(rig)
    trace = _pid_trace(rig, gains, lambda t: (speeds[int(t / EACH_S)], None), EACH_S * len(speeds))
    steps = score_steps(rig, trace, [i * EACH_S for i in range(len(speeds))])
    return Result(steps, *score_sine(_pid_trace(rig, gains, _sine_from_setpoints, SINE_S), 0.0))


def search(rig: Rig) -> list[float]:
    """Nelder and Mead's method on these very tests, from gains that the model suggests."""
    model: Any = rig.model
    accel = model.accel_counts_per_s2
    rate = min(0.4 * math.sqrt(accel), 3 * (model.ring_hz or 100))
    start = np.log([rate**2 / accel, rate**3 / accel / 8, 1.5 * rate / accel, 0.15 / rate, 8])

    def cost(logs: Any) -> float:
        return float(np.log1p(np.minimum(with_pid(rig, np.exp(logs)).misses, 20) ** 2).sum())

    simplex = np.vstack([start, start + 0.8 * np.eye(len(start))])
    found = minimize(
        cost, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 30}
    )
    return [float(f"{gain:.4g}") for gain in np.exp(found.x)]


def row(result: Result) -> str:
    late = [each.settling_s / each.allowed_s for each in result.steps]
    return (
        f"{sum(share <= 1 for share in late):4} of {len(late)}{max(late):7.2f}"
        f"{max(each.stray_counts for each in result.steps):8.1f}"
        f"{result.sine_rms_counts:7.1f}{100 * result.flat_out:7.1f}"
    )


def main() -> None:
    gains = json.loads(_GAINS.read_text())
    print(
        "Simulated, 2 kHz. Steps in speed that are in time, and the worst time over that allowed;"
    )
    print("the worst wander in counts; the sine's RMS error in counts, and its % at full drive.")
    print(f"{'':17}{'bangbang':41}simple-pid with feed-forward")
    for name in RIGS:
        rig = rig_on(name)
        print(f"{name:14}{row(ours(rig))}   {row(with_pid(rig, gains[name]))}", flush=True)


if __name__ == "__main__":
    if "--search" in sys.argv:
        _GAINS.write_text(
            json.dumps({name: search(rig_on(name)) for name in RIGS}, indent=2) + "\n"
        )
    main()
