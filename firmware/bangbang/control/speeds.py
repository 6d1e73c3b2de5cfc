"""What a set speed needs to know of one machine under one set of limits. Speeds are counts/s."""

from array import array

from . import step
from .step import ONE
from .tuning import MOST_RATE, Tuning

_SLICES = 16


class Speeds:
    heat = load = 0  # when these were planned, and at the goal of the last motion that used them

    def __init__(self, tuning: Tuning, planned: array, limits: dict) -> None:
        self._tuning, self.planned, self.limits = tuning, planned, limits
        per_speed = tuning.rate_hz / tuning.count
        most = min(
            planned[step.SPEED_LIMIT] * per_speed + 1,
            (MOST_RATE >> step.FRACTION_BITS) * tuning.rate_hz,
        )
        most = min(most, limits["max_speed_counts_per_s"] or most)
        self.top = [0, 0]  # backwards and forwards
        for side in 0, 1:
            current = (tuning.friction + (1 - 2 * side) * tuning.load) * 4096
            spare = planned[step.DRIVE_LIMIT] - current / (4096 - tuning.gear_friction)
            self.top[side] = int(min(most, spare * tuning.tau_ticks * per_speed or most))
        weakest = min(planned[step.BRAKE], planned[step.BRAKE + 1]) * 2 // 3  # the load may grow
        self._braking = max(int(weakest * per_speed * tuning.rate_hz), 1)  # counts/s**2
        self._lag_ms = 2000 * (tuning.trail_ticks + 2) // tuning.rate_hz + 1  # at full speed
        # The move that ends a run or a stream may have this far to go.
        self.beyond = int(min(most, 1 << 22)) // 1000 * (self.stopping_ms(int(most)) + 250) + 1000

    def stopping_ms(self, speed: int) -> int:
        """At least the time to stop from this speed."""
        return abs(speed) * 1000 // self._braking + self._lag_ms

    def rate_of(self, speed: float) -> int:
        """Counts a tick, with the reference's bits of fraction. An int allocates nothing."""
        rate_hz = self._tuning.rate_hz
        if speed.__class__ is not int:
            return round(speed / rate_hz * (1 << step.FRACTION_BITS))
        half = step.FRACTION_BITS // 2  # long division in two halves
        return ((speed << half) // rate_hz << half) + ((speed << half) % rate_hz << half) // rate_hz

    def thrust(self, speed: int) -> int:
        """The force that is left for speeding up, at this speed in the step's units."""
        tuning, p = self._tuning, self.planned
        load = tuning.load if speed > 0 else -tuning.load
        coarse = (speed if speed > 0 else -speed) >> tuning.coarse_shift
        current = p[step.DRIVE_LIMIT] - (coarse * tuning.constants[step.BACK_EMF] >> 14)
        current = min(current, p[step.CURRENT_LIMIT])
        force = current - (current * tuning.gear_friction >> 12) - tuning.friction + load
        return min(force, p[step.ACCEL_LIMIT]) if force > ONE // 256 else ONE // 256

    def run_up_counts(self, speed: float) -> float:
        """How far it goes in reaching this speed from rest."""
        tuning = self._tuning
        slice_ = speed * tuning.count / tuning.rate_hz / _SLICES
        middles = [(i + 0.5) * slice_ for i in range(_SLICES)]
        return sum(each * slice_ / self.thrust(int(each)) for each in middles) / tuning.count

    def braking_counts(self, speed: float) -> float:
        """How far from its target the step's switching curve has this speed."""
        tuning, p = self._tuning, self.planned
        pace = abs(speed) * tuning.count / tuning.rate_hz
        back_emf = pace / tuning.tau_ticks if tuning.tau_ticks else 0
        brake = p[step.BRAKE + (speed > 0)] + back_emf * p[step.CURVE_EMF] / 4096
        return pace * pace / (2 * brake * tuning.count)
