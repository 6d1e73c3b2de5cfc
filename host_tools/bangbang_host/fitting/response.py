"""The motor's equation solved exactly, under a drive that changes in steps."""

import math

import numpy as np

from bangbang_host.fitting.motor import Floats, Motor


class Response:
    """Between a change of drive and the next, or a stop, the motion is one exponential."""

    def __init__(
        self,
        motor: Motor,
        change_s: list[float],
        drives: list[float],
        speed: float = 0.0,
        coast: float = 1.0,  # damping at zero drive over damping when driven
        sticks_to: float = 0.0,  # the largest force that leaves a resting motor at rest
    ) -> None:
        strength, polarity = abs(motor.accel), math.copysign(1, motor.accel)
        static = max(motor.friction, sticks_to)
        pieces, position = [], 0.0
        for start_s, end_s, drive in zip(change_s, [*change_s[1:], math.inf], drives, strict=True):
            damping = motor.damping * (1.0 if drive else coast)
            push = polarity * drive + motor.load
            # A fit may make friction negative, as a mere offset. That pushes no undriven motor.
            drag = motor.friction if drive else max(motor.friction, 0.0)
            while start_s < end_s:
                force = strength * (push - drag * math.copysign(1, speed or push))
                if not speed and abs(push) <= static:
                    force = 0.0
                accel = force - damping * speed
                pieces.append((start_s, position, speed, accel, damping))
                stop_s = math.inf
                if force * speed < 0:
                    stop_s = start_s + math.log1p(-damping * speed / force) / damping
                until_s = min(stop_s, end_s)
                if until_s < math.inf:
                    span_s = until_s - start_s
                    rise_s = -math.expm1(-damping * span_s) / damping
                    position += speed * span_s + accel * (span_s - rise_s) / damping
                    speed = 0.0 if stop_s <= end_s else speed + accel * rise_s
                start_s = until_s
        self._pieces = np.array(pieces).T

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Position and speed. Before the first change, the speed is the starting speed."""
        index = np.maximum(np.searchsorted(self._pieces[0], time_s, side="right") - 1, 0)
        start_s, position, speed, accel, damping = self._pieces[:, index]
        span_s = np.maximum(time_s - start_s, 0)
        rise_s = -np.expm1(-damping * span_s) / damping
        travel = speed * (time_s - start_s) + accel * (span_s - rise_s) / damping
        return position + travel, speed + accel * rise_s
