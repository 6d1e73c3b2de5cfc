"""What the controller believes about its machine: the rig file's [model]."""

import math
from dataclasses import MISSING, dataclass, field
from typing import Any, TypeVar

from bangbang_host.paths import firmware_module

terms = firmware_module("terms")
_Class = TypeVar("_Class", bound=type)


def ranged(low: float, high: float, default: Any = MISSING) -> Any:
    """A field that a rig file may set to any number in this range."""
    return field(default=default, metadata={"range": (low, high)})


def _defaults_from_terms(kind: _Class) -> _Class:
    """A term with no field, or a field with no term, fails when this file is imported."""
    for name, default in terms.TERMS[1:]:
        vars(kind)[name].default = default
    return kind


def _sign(x: Any) -> Any:
    return (x > 0) * 1 - (x < 0) * 1


@dataclass(frozen=True)
@_defaults_from_terms
class Model:
    """x'' = accel (i - (friction + gear_friction |i|) sgn(v) + load(x)), for the whole machine.

    The current i follows u - v / (accel time_constant), where u is the drive once the dead zone is
    taken out (see `duty`). Forces are shares of full drive at stall.
    """

    accel_counts_per_s2: float = ranged(1e-3, 1e10)
    time_constant_s: float | None = ranged(1e-4, 1e3)  # None: no back-EMF, as in the paper
    friction: float = ranged(0, 0.99)
    load: float = ranged(-0.99, 0.99)  # positive pushes towards higher counts
    lag_s: float = ranged(0, 1)  # L/R, and the delay from a tick to the bridge
    dead_zone: float = ranged(0, 0.95)
    reversed: bool = ranged(False, True)  # the bridge's forward state makes the count fall

    gear_friction: float = ranged(0, 0.9)  # more friction, as a share of the current
    current_limit: float | None = ranged(0.01, 2)  # the bridge's own
    # Motor and load are two bodies, joined by a spring with play in it.
    ring_hz: float | None = ranged(1, 5000)  # as they swing against each other
    load_share: float = ranged(0, 0.98)  # of the whole inertia
    play_counts: float = ranged(0, 1e5)  # from flank to flank
    # The load at x counts from the zero is load - spring x - arm sin(2 pi (x - lowest) / turn).
    spring_per_count: float = ranged(-1, 1)
    arm_load: float = ranged(0, 0.99)
    arm_turn_counts: float | None = ranged(8, 1e9)
    arm_lowest_counts: float = ranged(-1e9, 1e9)
    # What calibration's test moves have shown to be needed.
    softness: float = ranged(0.25, 16)  # the law's bandwidths are divided by this
    braking: float = ranged(0.2, 1.2)  # and the braking that it plans for is multiplied
    drop_share: float = ranged(0, 1)  # of the dead zone: voltage lost against the current

    def duty(self, drive: Any, speed_counts_per_s: Any) -> Any:
        """What the bridge is given for a drive, or an array of them. Positive raises the count."""
        free_speed = self.accel_counts_per_s2 * (self.time_constant_s or math.inf)
        way = _sign(drive)
        current_way = _sign(drive - speed_counts_per_s / free_speed) * abs(way)
        drop = self.dead_zone * self.drop_share
        rest = (1 - self.dead_zone) * drive + drop * current_way
        return rest + (self.dead_zone - drop) * _sign(rest)

    def stated(self) -> dict[str, Any]:
        """Its figures, as files and settings hold them."""
        return {
            name: getattr(self, name)
            for index, (name, default) in enumerate(terms.TERMS)
            if index < terms.ALWAYS_STATED or getattr(self, name) != default
        }
