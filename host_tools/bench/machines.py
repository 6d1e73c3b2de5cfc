"""Random machines of the kinds that people build. Every range is assumed; none was measured."""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from bangbang_host.rig import Simulation, load_rig

TRAVEL_COUNTS = 20_000  # of a plain motor


@dataclass(frozen=True)
class Machine:
    name: str
    physics: Simulation
    travel_counts: int  # that calibration may use either way
    counts_per_rev: float

    @property
    def distances_counts(self) -> tuple[int, ...]:
        """Seven moves, long and short, both ways, that stay inside the travel."""
        far = min(2 * self.travel_counts // 3, 3_000)
        return far // 4, 60, far // 2, -25, -far, far // 6, -far // 10


class _Dice(random.Random):
    def wide(self, low: float, high: float) -> float:
        """Even in its logarithm."""
        return math.exp(self.uniform(math.log(low), math.log(high)))


def _bare(dice: _Dice, counts_per_rev: float, free_speed: float, tau_s: float) -> Machine:
    """One body, with what every brushed motor has."""
    physics = Simulation(
        free_speed / tau_s,
        tau_s,
        friction=dice.wide(0.015, 0.06),
        breakaway=dice.uniform(1.15, 1.7),
        breakaway_speed_counts_per_s=free_speed * dice.wide(0.005, 0.03),
        lag_s=dice.wide(0.0002, 0.0012),
    )
    return Machine("", physics, round(free_speed * dice.uniform(0.8, 2.5)), counts_per_rev)


def _with(machine: Machine, travel_counts: float | None = None, **figures: float) -> Machine:
    physics = replace(machine.physics, **figures)  # type: ignore[arg-type]
    travel = round(travel_counts or machine.travel_counts)
    return replace(machine, physics=physics, travel_counts=travel)


def _loaded(machine: Machine, load_share: float, ring_hz: float | None) -> Machine:
    """With a load added to the rotor that it had."""
    tau_s = machine.physics.time_constant_s
    assert tau_s
    physics = replace(
        machine.physics,
        accel_counts_per_s2=machine.physics.accel_counts_per_s2 * (1 - load_share),
        time_constant_s=tau_s / (1 - load_share),
        load_share=load_share,
        ring_hz=ring_hz,
    )
    return replace(machine, physics=physics)


def _gearmotor(dice: _Dice, small: bool = False) -> Machine:
    """Spur gears, and Hall sensors on the motor's shaft. It has no load yet."""
    counts_per_turn = dice.choice((12, 28) if small else (44, 48, 64))
    per_rev = round(counts_per_turn * (dice.wide(30, 100) if small else dice.wide(18, 70)))
    rpm = dice.uniform(20_000, 36_000) if small else dice.uniform(6_000, 12_000)
    machine = _bare(dice, per_rev, counts_per_turn * rpm / 60, dice.wide(0.02, 0.06))
    return _with(
        machine,
        friction=dice.uniform(0.06, 0.13) if small else dice.wide(0.025, 0.08),
        lag_s=dice.wide(0.0001, 0.0004) if small else dice.wide(0.0005, 0.0014),
        play_counts=per_rev / 360 * (dice.uniform(1.5, 4) if small else dice.uniform(0.5, 2.2)),
        ring_damping=dice.uniform(0.06, 0.16),
        load_drag=dice.wide(0.001, 0.008),
        gear_friction=dice.uniform(0.04, 0.14),
        gear_load_friction=dice.uniform(0.05, 0.18),
        friction_bias=dice.uniform(-0.18, 0.18),
        friction_ripple=dice.uniform(0.05, 0.25),
        ripple_counts=per_rev,
        cogging=dice.wide(0.005, 0.028),
        cog_counts=counts_per_turn / dice.choice((6, 6, 10)),
        edge_error_counts=dice.uniform(0.08, 0.28),
    )


def _geared_wheel(dice: _Dice, small: bool = False) -> Machine:
    return _loaded(_gearmotor(dice, small), dice.uniform(0.1, 0.4), dice.wide(65, 140))


def _flywheel(dice: _Dice) -> Machine:
    return _loaded(_gearmotor(dice), dice.uniform(0.55, 0.8), dice.wide(35, 65))


def _small_bridge(dice: _Dice) -> Machine:
    return _with(_geared_wheel(dice), current_limit=dice.uniform(0.35, 0.75))


def _l298n(dice: _Dice) -> Machine:
    drop, sag = dice.uniform(0.1, 0.28), dice.uniform(0.05, 0.25)
    return _with(_geared_wheel(dice), bridge_drop=drop, supply_sag=sag)


def _with_arm(dice: _Dice, machine: Machine, arm_load: float) -> Machine:
    turn = machine.counts_per_rev
    return _with(machine, turn * dice.uniform(0.3, 0.48), arm_load=arm_load, arm_turn_counts=turn)


def _arm(dice: _Dice) -> Machine:
    machine = _loaded(_gearmotor(dice), dice.uniform(0.5, 0.8), dice.wide(30, 60))
    return _with_arm(dice, machine, dice.uniform(0.08, 0.3))


def _lift(dice: _Dice) -> Machine:
    machine = _loaded(_gearmotor(dice), dice.uniform(0.2, 0.5), dice.wide(45, 90))
    weight = dice.choice((-1, 1)) * dice.uniform(0.08, 0.3)
    return _with(machine, dice.wide(4_000, 12_000), load=weight)


def _spring(dice: _Dice) -> Machine:
    travel = dice.wide(1_000, 3_000)
    return _with(_geared_wheel(dice), travel, spring_per_count=dice.uniform(0.15, 0.45) / travel)


def _n20_robot(dice: _Dice) -> Machine:
    machine = _loaded(_gearmotor(dice, small=True), dice.uniform(0.35, 0.65), dice.wide(38, 70))
    return _with(machine, load_drag=dice.uniform(0.008, 0.03), supply_sag=dice.uniform(0.1, 0.4))


def _belt_cart(dice: _Dice) -> Machine:
    """A pulley on the motor's shaft, with an optical encoder."""
    per_rev = dice.choice((1440, 2000, 2400, 4000))
    machine = _bare(
        dice, per_rev, per_rev * dice.uniform(2_200, 4_000) / 60, dice.wide(0.014, 0.03)
    )
    return _with(
        _loaded(machine, dice.uniform(0.35, 0.68), dice.wide(30, 100)),
        per_rev * dice.uniform(5, 10),
        ring_damping=dice.uniform(0.04, 0.12),
        load_drag=dice.uniform(0.01, 0.04),
        friction_ripple=dice.uniform(0.03, 0.15),
        ripple_counts=per_rev,
        cogging=dice.wide(0.005, 0.02),
        cog_counts=per_rev / dice.choice((10, 12, 14)),
    )


def _worm(dice: _Dice) -> Machine:
    """Its gears lose so much that the load cannot turn them."""
    machine = _loaded(_gearmotor(dice), dice.uniform(0.08, 0.22), dice.wide(65, 120))
    return _with(
        machine,
        friction=dice.uniform(0.06, 0.12),
        breakaway=dice.uniform(1.4, 1.8),
        gear_friction=dice.uniform(0.25, 0.38),
        gear_load_friction=dice.uniform(1.0, 1.25),
        load=dice.uniform(-0.1, 0.1),
        cogging=0.0,
    )


def _bare_motor(dice: _Dice) -> Machine:
    per_rev = dice.choice((28, 44, 48, 64, 100))
    machine = _bare(
        dice, per_rev, per_rev * dice.uniform(5_000, 12_000) / 60, dice.wide(0.03, 0.12)
    )
    cogging, edges = dice.wide(0.008, 0.03), dice.uniform(0.08, 0.28)
    return _with(machine, cogging=cogging, cog_counts=per_rev / 6, edge_error_counts=edges)


def _smart_servo(dice: _Dice) -> Machine:
    """Many stages of gears, with the encoder after them. One in three swings a pendulum."""
    machine = _with(
        _bare(dice, 4096, dice.wide(4_500, 15_000), dice.wide(0.01, 0.045)),
        dice.uniform(3_000, 5_000),
        friction=dice.wide(0.001, 0.015),
        breakaway=dice.wide(1.2, 4),
        breakaway_speed_counts_per_s=dice.wide(400, 2_200),
        lag_s=dice.wide(0.00007, 0.0005),
        gear_friction=dice.uniform(0.2, 0.42),
        viscous_friction=dice.wide(0.01, 0.15),
    )
    if dice.random() < 2 / 3:
        return machine
    return _with_arm(dice, _loaded(machine, dice.uniform(0.3, 0.6), None), dice.uniform(0.04, 0.2))


KINDS: dict[str, Callable[[_Dice], Machine]] = {
    "geared wheel": _geared_wheel,
    "flywheel": _flywheel,
    "small bridge": _small_bridge,
    "L298N": _l298n,
    "arm": _arm,
    "lift": _lift,
    "spring": _spring,
    "N20 wheel": lambda dice: _geared_wheel(dice, small=True),
    "N20 robot": _n20_robot,
    "belt cart": _belt_cart,
    "worm": _worm,
    "bare motor": _bare_motor,
    "smart servo": _smart_servo,
}
_EXAMPLE_TRAVEL_COUNTS = {"geared-wheel": 15_000, "belt-cart": 15_000, "arm": 1_400}
EXAMPLES = tuple(_EXAMPLE_TRAVEL_COUNTS)


def random_machine(number: int, seed: int = 0) -> Machine:
    """Always the same for a number and a seed. The kinds take turns."""
    kind = list(KINDS)[number % len(KINDS)]
    return replace(KINDS[kind](_Dice(f"{seed} {number}")), name=f"{kind} {number}")


def random_motor(chance: random.Random) -> Simulation:
    """Free speed and time constant are even in their logarithms."""
    free_speed = math.exp(chance.uniform(math.log(3_000), math.log(80_000)))
    tau_s = math.exp(chance.uniform(math.log(0.02), math.log(0.4)))
    friction, lag_s = chance.uniform(0, 0.2), chance.uniform(0, 0.0015)
    return Simulation(free_speed / tau_s, tau_s, friction, lag_s=lag_s)


def random_motors(count: int) -> Iterator[tuple[str, Simulation, int]]:
    """Always the same ones: each with a name, and a direction to move in."""
    chance = random.Random(0)
    return ((f"rig {n}", random_motor(chance), chance.choice((-1, 1))) for n in range(count))


def plain_machine(name: str, physics: Simulation) -> Machine:
    return Machine(name, physics, TRAVEL_COUNTS, 2_000)


def example_machine(name: str) -> Machine:
    rig = load_rig(name)
    assert rig.simulation
    counts_per_rev = rig.scale.counts_per_rev or rig.simulation.ripple_counts
    assert counts_per_rev
    return Machine(name, rig.simulation, _EXAMPLE_TRAVEL_COUNTS[name], counts_per_rev)
