"""From the twin, which has all that was seen, to the board's model, which has what the law uses."""

import math
from dataclasses import replace
from typing import Any

from bangbang_host.calibration.fit import Fit
from bangbang_host.calibration.twin import Twin
from bangbang_host.rig.model import Model

_LEAST_PLAY = 0.05  # of the stretch; any less is a belt's friction
_LEAST_SWING_COUNTS = 0.15  # of the rotor; any less is cogging or uneven edges
_MOST_LOAD = 0.95
_MOST_LIMIT = 1.9
_DOUBTS = 2  # standard errors
_INTERIM_SOFTNESS = 1.4
_INTERIM_BRAKING = 0.88


def model_of(found: Fit, home: int) -> Model:
    """The twin's positions count from `home`, and the model's from the zero."""
    twin = found.twin
    gain, gear_friction = _geared(twin)
    # The model has one damping. Braking is what must be right.
    damping = gain * twin.damping * (1 + twin.viscous / (1 + twin.gear_friction))
    lag_s = min(twin.lag_s, 60 * found.tick_s)  # this and the damping stay in the board's bounds
    damping = min(damping, 1 / (4.1 * found.tick_s), 0.49 / lag_s)
    dead_zone = 1 - (1 - twin.dead_zone) / (1 + twin.drop)
    figures = {
        "accel_counts_per_s2": gain * abs(twin.accel),
        "time_constant_s": 1 / damping if damping > 1e-3 else None,
        "friction": twin.friction,
        "lag_s": lag_s,
        "dead_zone": dead_zone,
        "drop_share": twin.drop and 1 - twin.dead_zone / dead_zone,
        "gear_friction": gear_friction,
        "current_limit": twin.current_limit if twin.current_limit < _MOST_LIMIT else None,
        **_two_bodies(found),
        **_loads(twin, home),
    }
    # As in a rig file, so that the file and the board agree.
    rounded: dict[str, Any] = {name: x and float(f"{x:.5g}") for name, x in figures.items()}
    return Model(**rounded, reversed=twin.accel < 0)


def interim_model(found: Fit, home: int) -> Model:
    """Damping and friction help to brake, so this counts only on as much as is certain."""
    twin, errors = found.twin, found.errors
    sure = replace(
        twin,
        damping=max(twin.damping - _DOUBTS * errors["damping"], 0),
        friction=max(twin.friction - errors["friction"], 0),
        dead_zone=max(twin.dead_zone - errors["dead_zone"], 0),
    )
    model = model_of(replace(found, twin=sure), home)
    return model if found.plain else softened(model)


def softened(model: Model) -> Model:
    softness, braking = model.softness * _INTERIM_SOFTNESS, model.braking * _INTERIM_BRAKING
    return replace(model, softness=min(softness, 16), braking=max(braking, 0.4))


def load_at(model: Model, position_counts: float) -> float:
    angle = math.tau * (position_counts - model.arm_lowest_counts) / (model.arm_turn_counts or 1)
    return model.load - model.spring_per_count * position_counts - model.arm_load * math.sin(angle)


def _geared(twin: Twin) -> tuple[float, float]:
    """The factor on the gain, and the friction by current, that give the same driving and braking.

    The gears also pass the force that speeds up the load, and lose a share of that.
    """
    lost = min(twin.load_friction * twin.load_share, 0.5)
    driving, braking = (1 - twin.gear_friction) / (1 + lost), (1 + twin.gear_friction) / (1 - lost)
    return (driving + braking) / 2, min((braking - driving) / (braking + driving), 0.9)


def _two_bodies(found: Fit) -> dict[str, float]:
    if not (coupling := found.coupling):
        return {}
    twin, ring = found.twin, coupling.ring / found.tick_s
    stretch_counts = abs(twin.accel) * (1 + twin.load_ratio) / ring**2  # under full drive
    if twin.load_share * (stretch_counts + coupling.play_counts) < _LEAST_SWING_COUNTS:
        return {}
    loose = coupling.play_counts > _LEAST_PLAY * stretch_counts
    play_counts = coupling.play_counts * loose
    return {"ring_hz": ring / math.tau, "load_share": twin.load_share, "play_counts": play_counts}


def _loads(twin: Twin, home: int) -> dict[str, float]:
    load = max(-_MOST_LOAD, min(twin.load, _MOST_LOAD))
    loads = {"load": load}
    # The model cannot state a spring that would overpower the motor at the zero.
    if twin.spring and abs(load + twin.spring * home) < _MOST_LOAD:
        loads = {"load": load + twin.spring * home, "spring_per_count": twin.spring}
    if arm := twin.arm:
        turn = twin.arm_turn_counts
        lowest = home - turn * math.atan2(twin.arm_cos, twin.arm_sin) / math.tau
        loads |= {
            "arm_load": min(arm, _MOST_LOAD),
            "arm_turn_counts": turn,
            "arm_lowest_counts": round(math.remainder(lowest, turn), 1) + 0.0,
        }
    return loads
