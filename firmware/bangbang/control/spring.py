"""The constants for a load on a belt or behind gears. Loaded only for such a machine.

The step estimates how the load swings against the motor, and damps that with the drive.
"""

import math

from . import step

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Each pair is for a spring alone, as in a belt, and for play alone. Most machines have some of
# each, and get something in between. They were searched for, not derived: the benchmark `spring`
# searches round every pair in this file, and docs/benchmarks.md has its result.
# These five multiply the figures that tuning.py gives a rigid machine.
_OBSERVER = 4.0, 0.7
_DISTURBANCE = 0.2, 1.4
_SOFTNESS = 3.0, 0.45
_STIFFNESS = 1.7, 0.62
_BRAKING = 0.48, 1.0  # a belt needs the rest of the drive to damp its ringing
# Damping ratios of the ringing: what the estimate assumes, and what the drive adds.
_OWN_DAMPING = 0.1, 2.3  # impacts in the play cannot be foreseen, so they count as damping
_ADDED_DAMPING = 0.89, 0.07
_SHORT_MOVE = 2.3, 0.12  # how far a move may stretch the spring, over the move's length

_LEAST_PLAY_COUNTS = 2  # the encoder's steps hide a twist as play does
_TIMELY = 0.8  # radians of the ringing that the drive may lag by, at no cost
_PLAY = 0.8  # how much of the play counts as more spring
_SLOWEST_RING, _FASTEST_RING = 0.004, 0.8  # radians a tick
_LEAST_TWIST_COUNTS, _MOST_TWIST_COUNTS = 0.5, 2000  # at full drive
_HORIZON = 0.27  # radians of the ringing that the landing law's horizon gains
_MOST_DAMPING = 0.7  # of the slip in a tick; with 1 or more, the estimate would ring by itself


def fit(tuning: "Any", ring: float, load_share: float) -> None:
    """Adjust a rigid machine's Tuning. `ring` is in radians a tick."""
    play_counts = max(tuning.play_counts, _LEAST_PLAY_COUNTS)
    looseness = play_counts / (play_counts + 2 * tuning.twist_counts)
    ring *= math.sqrt(1 - _PLAY * looseness)
    if ring > _FASTEST_RING or tuning.twist_counts < _LEAST_TWIST_COUNTS * (1 - _PLAY * looseness):
        return  # neither the tick nor the encoder could follow it, so it is as good as rigid
    if not (ring > _SLOWEST_RING and tuning.twist_counts < _MOST_TWIST_COUNTS):
        raise ValueError("the load's spring is too soft to control. Stiffen it, or lower rate_hz.")

    def factor(pair: tuple) -> float:
        return pair[0] * (pair[1] / pair[0]) ** looseness

    c, spring = tuning.constants, (2 * math.sin(ring / 2)) ** 2
    c[step.SPRING] = max(round(spring * (4096 << tuning.fine_shift)), 1)
    c[step.OWN_DAMPING] = round(min(2 * factor(_OWN_DAMPING) * ring, _MOST_DAMPING) * 4096)
    c[step.LEVERAGE] = round(64 * load_share / (1 - load_share))
    # A drive that comes late in the swing feeds it, so a quick ringing is handled more gently.
    caution = 1 + max(ring * (tuning.lag_ticks + 1) - _TIMELY, 0) * (1 - looseness)
    tuning.spring_lag_ticks = 2 * factor(_ADDED_DAMPING) / ring / caution
    tuning.damping = round(tuning.spring_lag_ticks * spring * 4096)
    tuning.force_per_count = int(factor(_SHORT_MOVE) * tuning.count * spring * (1 - load_share)) + 1
    tuning.spring_horizon = _HORIZON / ring
    tuning.observer *= factor(_OBSERVER)
    tuning.disturbance *= factor(_DISTURBANCE)
    tuning.softness *= factor(_SOFTNESS) * caution
    tuning.stiffness *= factor(_STIFFNESS)
    tuning.braking *= factor(_BRAKING)
