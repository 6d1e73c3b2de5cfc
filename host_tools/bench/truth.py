"""What is known of a simulated machine without a controller: its model, and its fastest move."""

import math
import random
from dataclasses import replace
from functools import cache

from scipy.optimize import brentq

from bangbang_host.rig import Limits, Model, Simulation
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import Trajectory, optimum
from bangbang_host.validation.scoring import settling_time
from bangbang_host.virtual.plant.motor import Motor
from bench.score import EDGE_COUNTS

_STEP_S = 250e-6
_LONGEST_S = 60.0


def true_model(physics: Simulation) -> Model:
    """The model that matches the machine at full drive.

    It has no figure for cogging, breakaway, or friction by direction, position or standing load.
    """
    p, sag = physics, 1 + physics.supply_sag
    stall = (p.supply - p.bridge_drop) / sag  # the model's unit of force
    tau_s = p.time_constant_s and p.time_constant_s * p.inertia / (1 / sag + p.viscous_friction)
    load_share, ring_hz = _two_bodies(p)
    # Through a spring, the gears also carry the force that speeds up the load.
    gear_friction = p.gear_friction + (p.gear_load_friction * load_share if ring_hz else 0.0)
    drop = (1 - p.dead_zone) * p.bridge_drop / p.supply
    return Model(
        accel_counts_per_s2=p.accel_counts_per_s2 * stall / p.inertia,
        time_constant_s=tau_s,
        friction=(p.friction + p.load_drag) / stall,
        load=p.load / stall,
        lag_s=p.lag_s / sag + p.delay_s,
        dead_zone=p.dead_zone + drop,
        drop_share=drop and drop / (p.dead_zone + drop),
        reversed=p.reversed,
        gear_friction=min(gear_friction, 0.9),
        current_limit=p.current_limit and p.current_limit / stall,
        ring_hz=ring_hz,
        load_share=load_share,
        play_counts=p.play_counts + p.backlash_counts,
        spring_per_count=p.spring_per_count / stall,
        arm_load=p.arm_load / stall,
        arm_turn_counts=p.arm_turn_counts,
        arm_lowest_counts=p.arm_lowest_counts,
    )


def misjudged(model: Model, gain: float, slowness: float) -> Model:
    """With its free speed and its time constant wrong by these factors."""
    tau_s = model.time_constant_s and model.time_constant_s * slowness
    accel = model.accel_counts_per_s2 * gain / (slowness if tau_s else 1)
    return replace(model, accel_counts_per_s2=accel, time_constant_s=tau_s)


def miscalibrated(physics: Simulation, chance: random.Random) -> Model:
    """The model, with errors up to: gain and tau 3 %, friction 0.02 or half, lag 0.3 ms."""
    model = misjudged(true_model(physics), chance.uniform(0.97, 1.03), chance.uniform(0.97, 1.03))
    return replace(
        model,
        friction=model.friction + chance.uniform(-1, 1) * min(0.02, model.friction / 2),
        lag_s=max(model.lag_s + chance.uniform(-0.0003, 0.0003), 0),
    )


def _two_bodies(p: Simulation) -> tuple[float, float | None]:
    """The load's share and the ringing, once `inertia` has been added to the load."""
    if not (p.ring_hz or p.play_counts or p.backlash_counts):
        return 0.0, None
    share = 0.5 if p.backlash_counts else 1 - (1 - p.load_share) / max(p.inertia, 1)
    heavier = share * (1 - share) * p.inertia / (p.load_share * (1 - p.load_share))
    return share, p.ring_hz and p.ring_hz / math.sqrt(heavier)


def rigid(physics: Simulation) -> Simulation:
    """The same machine with no spring and no play between motor and load."""
    return replace(physics, ring_hz=None, play_counts=0.0, backlash_counts=0.0)


def optimum_of(motor: Motor, target_counts: float, limits: Limits) -> Trajectory:
    """The theory's fastest move for a plain motor, from its true state."""
    plant = plant_for(true_model(motor.physics), limits)
    return optimum(plant, motor.position_counts - target_counts, motor.speed_counts_per_s)


@cache
def ideal_s(physics: Simulation, start_counts: float, target_counts: float) -> float:
    """When the rigid machine enters the band, on the one-switch move that stops on the target."""
    way = math.copysign(1, target_counts - start_counts)
    forward = -way if physics.reversed else way

    def path(switch_s: float) -> tuple[list[float], list[float]]:
        """Times, and how far it is beyond the target, until it stops."""
        motor = Motor(rigid(physics), start_counts)
        times, beyond = [0.0], [way * (start_counts - target_counts)]
        while (driving := times[-1] < switch_s - 1e-9) or way * motor.speed_counts_per_s > 0:
            step_s = min(_STEP_S, switch_s - times[-1]) if driving else _STEP_S
            motor.advance(step_s, forward if driving else -forward)
            times.append(times[-1] + step_s)
            beyond.append(way * (motor.position_counts - target_counts))
            if times[-1] > _LONGEST_S:
                raise ValueError("the machine cannot get there and stop")
        return times, beyond

    late_s = 0.01
    while path(late_s)[1][-1] < 0:
        late_s *= 2
    switch_s = brentq(lambda switch_s: path(switch_s)[1][-1], 0, late_s, xtol=1e-7)
    time_s = settling_time(*path(switch_s), EDGE_COUNTS)
    assert time_s is not None
    return time_s
