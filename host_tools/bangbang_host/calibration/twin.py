"""The machine as calibration sees it: the controller's model, and what real ones add to that.

The speed and the position in each force are the measured ones, so nothing needs integrating.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bangbang_host.calibration.record import Record
from bangbang_host.fitting.motor import Floats, Motor

NO_LIMIT = 3.0  # more current than any motor draws


@dataclass(frozen=True)
class Twin(Motor):
    """Of the whole machine, in counts. Currents are shares of that at stall, under full drive."""

    lag_s: float = 0.0
    dead_zone: float = 0.0
    # The bridge and the supply.
    drop: float = 0.0  # volts lost whenever current flows
    sag: float = 0.0  # the supply's resistance, over the motor's
    current_limit: float = NO_LIMIT
    coasting: float = 0.0  # the bridge is open for this share of the PWM's off time
    # The gears.
    gear_friction: float = 0.0  # more friction, as a share of the current,
    load_friction: float = 0.0  # and of the force that they pass to the load
    viscous: float = 0.0  # damping that draws no current, as a share of that which does
    # Friction varies over each turn of the output shaft, by the sine and the cosine of its angle.
    ripple_sin: float = 0.0
    ripple_cos: float = 0.0
    ripple_counts: float = math.inf
    # The load at x is load - spring x - arm sin(2 pi (x - lowest) / turn).
    spring: float = 0.0
    arm_sin: float = 0.0  # arm cos(2 pi lowest / turn)
    arm_cos: float = 0.0  # -arm sin(2 pi lowest / turn)
    arm_turn_counts: float = math.inf
    load_ratio: float = 0.0  # the load's inertia over the rotor's, where they are two bodies

    @property
    def load_share(self) -> float:
        return self.load_ratio / (1 + self.load_ratio)

    @property
    def arm(self) -> float:
        return math.hypot(self.arm_sin, self.arm_cos)

    def load_at(self, position_counts: Floats) -> Floats:
        arm = _wave(position_counts, self.arm_turn_counts, self.arm_sin, self.arm_cos)
        return self.load - self.spring * position_counts - arm

    def friction_at(self, position_counts: Floats) -> Floats | float:
        ripple = _wave(position_counts, self.ripple_counts, self.ripple_sin, self.ripple_cos)
        return self.friction + ripple

    def acceleration(self, record: Record) -> Floats:
        """Of the centre of mass, from each tick to the next."""
        position = record.position_counts[:-1]
        current, load = self.current(record), self.load_at(position)
        passed = self.load_share / abs(self.accel) * record.load_counts_per_s2 - load
        gears = np.abs(self.gear_friction * current + self.load_friction * passed)
        force = current + load - (self.friction_at(position) + gears) * record.heading
        drag = self.viscous * self.damping * record.speed_counts_per_s
        return np.asarray(abs(self.accel) * force - drag)

    def current(self, record: Record) -> Floats:
        """Positive towards higher counts."""
        drive = shrink(record.duty, self.dead_zone) / math.copysign(1 - self.dead_zone, self.accel)
        back_emf = record.speed_counts_per_s * (self.damping / abs(self.accel))
        if self.coasting:
            back_emf *= 1 - self.coasting * (1 - np.abs(drive))
        aim = shrink(drive * (1 + self.drop) - back_emf, self.drop)
        if self.sag:  # at full drive, where moves run, it counts as the motor's own resistance
            aim *= (1 + self.sag) / (1 + self.sag * drive**2)
        return _lagged(np.clip(aim, -self.current_limit, self.current_limit), self.lag_s, record)


def shrink(values: Floats, amount: float | Floats) -> Floats:
    """Towards zero by this much, but not past it."""
    return values - np.minimum(np.maximum(values, -amount), amount)


def _wave(position_counts: Floats, turn_counts: float, sin: float, cos: float) -> Floats | float:
    if not (sin or cos):
        return 0.0
    angle = math.tau / turn_counts * position_counts
    return np.asarray(math.hypot(sin, cos) * np.sin(angle + math.atan2(cos, sin)))


def _lagged(aim: Floats, lag_s: float, record: Record) -> Floats:
    """The mean over each tick of what follows `aim` with a lag."""
    kept = math.exp(-record.tick_s / max(lag_s, 1e-9))
    change = lfilter([1 - kept, kept - 1], [1, -kept], aim)
    return np.asarray(aim - lag_s * change / np.maximum(np.diff(record.time_s), record.tick_s / 50))
