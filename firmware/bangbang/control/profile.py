"""The constants of a move: first those that follow from its limits, then those of its target."""

import math
from array import array

from . import step
from .step import ONE
from .tuning import CURVE_EMF, LONGEST_MOVE_COUNTS, NO_LIMIT, Tuning, log2, require, wrap

_BRAKE_RESERVE = 16  # force, kept back for errors in friction
_LEAST_KNEE = 64
_SHOWS_S = 0.035
_LEAST_FORCE = ONE // 16  # that a short move on a spring is allowed


def for_limits(tuning: Tuning, limits: dict, warm_limit: int, textbook: bool) -> array:
    """ValueError for limits that allow no move. This takes floats, so it allocates."""
    p = array("i", [0] * step.PROFILE_WORDS)
    top = _set_limits(p, tuning, limits, warm_limit)
    force = min(p[step.DRIVE_LIMIT], p[step.CURRENT_LIMIT])
    spare = force - tuning.friction - abs(tuning.load)
    require(
        spare > 0.4 * tuning.friction + 40,
        "the limits leave too little drive to beat friction and load. Raise them.",
    )
    spare = max(spare - (force * tuning.gear_friction >> 12), spare // 4)
    brake = min(force, p[step.ASKED_ACCEL])
    if textbook:
        p[step.TEXTBOOK_FORCE], p[step.KNEE] = 4 * ONE, _LEAST_KNEE
    else:
        brake = _braking(tuning, p, force, 0)
        _count_on_back_emf(p, tuning, force, min(top, ONE * tuning.tau_ticks))
        _look_ahead(p, tuning)
        p[step.DAMPING] = tuning.damping
        p[step.WINDOW] = int(tuning.window_counts * tuning.fine_count * force / ONE)
    _scale(p, tuning, top, brake)
    # The horizon adds, in quadrature, a beat of the braking, two ticks and a quarter of the lag.
    horizon = tuning.softness * math.sqrt(
        1.1 * tuning.count / brake + 4.2 + (tuning.lag_ticks / 4) ** 2 + tuning.spring_horizon**2
    )
    horizon = max(horizon, 1)
    p[step.HORIZON], p[step.SPEED_LIMIT_SHIFT] = round(16 * horizon), log2(1.5 * horizon)
    top = min(top, p[step.SPEED_LIMIT], spare * tuning.tau_ticks or top)
    p[step.TOP_PACE] = int(4096 * top / tuning.count) + 1
    p[step.ROOT_TICKS] = int(math.sqrt(2 * tuning.count / min(spare, p[step.ASKED_ACCEL]))) + 1
    # Under a limit far below the friction, a move that will not land needs more force and not less.
    p[step.OVERDUE_SOFTNESS] = 2 * (p[step.ASKED_ACCEL] > tuning.friction + _LEAST_FORCE)
    p[step.HEAD_START] = _head_start(p, tuning)
    aim(p, tuning, tuning.load, LONGEST_MOVE_COUNTS)
    return p


def aim(p: array, tuning: Tuning, push: int, distance_counts: int) -> None:
    """Plan the braking, with this outside force at the target. This allocates nothing."""
    force = min(p[step.DRIVE_LIMIT], p[step.CURRENT_LIMIT])
    if p[step.TEXTBOOK_FORCE]:
        p[step.ACCEL_LIMIT] = p[step.ASKED_ACCEL]
        p[step.BRAKE] = p[step.BRAKE + 1] = min(force, p[step.ASKED_ACCEL])
        return
    # On a spring, a hard push for a short move would throw the motor past the target.
    gentle = min(distance_counts, 1 << 12) * tuning.force_per_count + _LEAST_FORCE
    p[step.ACCEL_LIMIT] = min(p[step.ASKED_ACCEL], gentle)
    p[step.BRAKE] = _braking(tuning, p, force, push)
    p[step.BRAKE + 1] = _braking(tuning, p, force, -push)
    share = tuning.long_emf if distance_counts > tuning.long_counts else CURVE_EMF
    p[step.CURVE_EMF] = p[step.BRAKE_EMF] * share >> 12
    # The landing law's gains are in F's scale, which goes with the braking.
    shift, horizon = p[step.SCALE_SHIFT], p[step.HORIZON]
    knee = max(_braking(tuning, p, force, 0) * horizon + (16 << shift) >> 5 + shift, _LEAST_KNEE)
    octave = _LEAST_KNEE  # the step divides by this, and not by the knee itself
    while 2 * octave <= knee:
        octave *= 2
    p[step.KNEE], p[step.PER_KNEE] = knee, (1 << 22) // knee
    p[step.STIFFNESS] = min((tuning.landing * octave // knee << 4 + shift) // horizon, 1 << 15)


def _head_start(p: array, tuning: Tuning) -> int:
    """Under a low acceleration a shortfall grows slowly, and so a stall would be called late.

    Where a sound shaft has surely moved by then, it starts near enough to show in good time.
    """
    accel, ticks = p[step.ASKED_ACCEL], tuning.ticks(_SHOWS_S)
    counts = accel * ticks * ticks / 2 / tuning.count
    return max(tuning.slow - accel * ticks // 2, 0) if counts > 2.5 else 0


def _braking(tuning: Tuning, p: array, current: int, helping: int) -> int:
    """The deceleration to plan for at low speed. Friction helps, and so may the load."""
    brake = current + (current * tuning.gear_friction >> 12) + tuning.friction + helping
    brake = max(min(brake, p[step.ACCEL_LIMIT], 2 * current + ONE), 16)
    return (brake * tuning.brake_share >> 12) - min(_BRAKE_RESERVE, brake // 20)


def current_when_warm(tuning: Tuning, heat: int, here: int, target: int) -> int:
    """The most current with which this move uses under half of the heat that is left."""
    limit, c, distance = tuning.continuous, tuning.constants, wrap(target - here)
    left = c[step.HEAT_MAX] * 7 // 8 - heat
    # Reaching a speed and leaving it takes two such times, at a current of one.
    ticks = min(tuning.ramp_ticks(abs(distance)), 1 << 12)
    allowed = left // max((ticks << step.HEAT_BITS - 10) >> c[step.HEAT_SHIFT], 1)
    limit -= limit // 8
    # It is never too little to move. If that is too much for the winding, the guard says so.
    load = max(abs(tuning.load_at(target)), abs(tuning.load_at(here)))
    load = max(load, abs(tuning.load_at(here + distance // 2))) + abs(tuning.load)
    needed = (tuning.friction * 3 // 2 + load + ONE // 32) * 4096 // (4096 - tuning.gear_friction)
    while limit < 2 * ONE and (limit < needed or limit + limit // 4 < allowed):
        limit += limit // 4 + 1  # in steps, to spare planning
    return limit if limit < 2 * ONE else NO_LIMIT


def _set_limits(p: array, tuning: Tuning, limits: dict, warm_limit: int) -> float:
    """Set the limits on drive, current and acceleration, and return that on speed."""
    drive, current = limits["max_drive"], limits["max_current"]
    speed, accel = limits["max_speed_counts_per_s"], limits["max_accel_counts_per_s2"]
    require(0 < drive <= 1, "max_drive must be above 0 and at most 1.")
    for limit in current, speed, accel:
        require(limit is None or 0 < limit < 1e12, "a limit must be a positive number.")
    per_tick = tuning.count / tuning.rate_hz
    accel = min(accel * per_tick / tuning.rate_hz, NO_LIMIT) if accel else NO_LIMIT
    top = min(speed * per_tick, tuning.speed_max) if speed else tuning.speed_max
    require(accel >= ONE / 256, "the acceleration limit is under 0.4 % of full. Raise it.")
    require(not speed or speed >= 0.99, "the speed limit is under 1 count/s. Raise it.")
    p[step.DRIVE_LIMIT] = int(drive * ONE)
    p[step.CURRENT_LIMIT] = int(min((current or 16) * ONE, tuning.bridge_limit, warm_limit))
    p[step.ASKED_ACCEL] = p[step.ACCEL_LIMIT] = round(accel)
    if top < min(tuning.slow, tuning.speed_max):  # too slow for the estimate, but not for the count
        p[step.CREEP_RATE] = round(top / tuning.count * (1 << step.FRACTION_BITS))
    return top


def _count_on_back_emf(p: array, tuning: Tuning, force: int, top: float) -> None:
    """Braking is a straight line in speed, kept under what the limits allow at any speed."""
    if not tuning.tau_ticks:
        return
    gears, back_emf = 1 + tuning.gear_friction / 4096, top / tuning.tau_ticks
    to_accel_limit = p[step.ACCEL_LIMIT] - gears * force - tuning.friction - abs(tuning.load)
    room = min(gears * (p[step.CURRENT_LIMIT] - force), to_accel_limit)
    p[step.BRAKE_EMF] = int(tuning.brake_share * max(min(room / back_emf, gears), 0))
    p[step.CURVE_EMF] = p[step.BRAKE_EMF] * CURVE_EMF >> 12


def _look_ahead(p: array, tuning: Tuning) -> None:
    p[step.LAG_TICKS] = round(tuning.lag_ticks * 64)
    p[step.SPRING_LAG_TICKS] = round(tuning.spring_lag_ticks * 64)
    p[step.KEEPS_UP] = -1
    lead_by(p, tuning, tuning.lag_ticks + tuning.spring_lag_ticks)


def lead_by(p: array, tuning: Tuning, ticks: float) -> None:
    """Have the law judge the position as it will be this much later."""
    if ticks:
        lead = ticks / tuning.count * (1 << step.GAP_BITS + tuning.coarse_shift)
        p[step.LEAD_SHIFT] = min(12 - log2(lead), 30)
        p[step.LEAD] = round(lead * 2.0 ** p[step.LEAD_SHIFT])


def _scale(p: array, tuning: Tuning, top: float, brake: int) -> None:
    """Fit F into two words."""
    # F's factor is 2 A count / 32 / 4**shift. At the highest speed, and with the gain and the
    # load at their most, it must stay under 2**14.
    force = min(p[step.DRIVE_LIMIT], p[step.CURRENT_LIMIT])
    most = brake if p[step.TEXTBOOK_FORCE] else _braking(tuning, p, force, NO_LIMIT)
    strongest = 1.32 * (most + 4.5 * p[step.CURVE_EMF])
    shift = max((log2(strongest * tuning.count / 16) - 12) // 2, 0)
    p[step.SCALE_SHIFT] = shift
    p[step.CURVE] = round(tuning.count / 4**shift * 256)
    # Too fast is where the scaled speed, or the distance needed to stop, leaves its range.
    weakest = max(brake - abs(tuning.load), brake / 8)
    stoppable = math.sqrt(1.5 * weakest * tuning.count * LONGEST_MOVE_COUNTS)
    p[step.OVERSPEED] = int(min(tuning.speed_max - 1, stoppable, (1 << 21) * 2.0**shift))
    p[step.SPEED_LIMIT] = int(min(max(top, tuning.slow), 0.9 * p[step.OVERSPEED]))
