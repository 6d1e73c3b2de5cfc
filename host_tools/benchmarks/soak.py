"""Random moves under random limits, through the whole firmware, across the wrap of every counter.

Nothing is wrong with these machines, so every fault is a false alarm.
"""

import math
import random
from collections.abc import Iterator
from itertools import chain

from bangbang_host.axis import Axis
from bangbang_host.errors import Fault
from bangbang_host.rig import Model
from bangbang_host.virtual.micropython.viper import signed
from bench.machines import EXAMPLES, KINDS, Machine, example_machine, random_machine
from bench.report import Figure, report
from bench.trials import calibrated, set_up
from bench.whole_board import Trial

_REACH_COUNTS = 3000
_LIMITED_SHARE = 0.4  # of the moves have each limit
_SLOWEST_S = 1.0  # that a limit on speed or acceleration may make a move, to keep the soak short
_LEAST_ACCEL = 0.005  # of full: the board refuses much less


def _near_the_wraps(trial: Trial, origin: int) -> None:
    """The clocks wrap within two seconds, and the count whenever it passes its start."""
    board = trial.board
    board.clock_start_us = 2**32 - 1_500_000
    trial.motor.jammed = True  # or a lift would fall meanwhile
    board.run(0.05)
    modules = board.chip.interpreter.modules
    port, slots = modules["bangbang.ports"]._boards[0].ports[0], modules["bangbang.control.step"]
    if board.chip.platform == "esp32":
        port._counter.reading[modules["bangbang.control.catch_up"].COUNT] = signed(2**31)
    else:
        trial.wiring._count += 2**31
    port.controller.s[slots.POSITION] = signed(2**31)
    port.controller.s[slots.TICK] = 2**30 - trial.rig.rate_hz
    trial.axis.zero(origin)
    trial.motor.jammed = False


def _random_limits(chance: random.Random, model: Model, distance: float) -> dict[str, float]:
    """Any mix of the four. Those on force leave enough to lift the load and break away."""

    def wide(low: float, high: float) -> int:
        return round(low * math.pow(high / low, chance.random()))

    accel, distance = model.accel_counts_per_s2, max(distance, 20)
    load = abs(model.load) + model.arm_load + model.spring_per_count * _REACH_COUNTS
    needed = (load + 2 * model.friction) / (1 - model.gear_friction)
    least = min(needed + model.dead_zone + 0.15, 1)
    limits = {
        "max_speed": wide(distance / _SLOWEST_S, accel * (model.time_constant_s or 0.1)),
        "max_accel": wide(max(4 * distance / _SLOWEST_S**2, _LEAST_ACCEL * accel), accel),
        "max_drive": round(chance.uniform(least, 1), 2),
        "max_current": round(chance.uniform(least, 1), 2),
    }
    return {name: value for name, value in limits.items() if chance.random() < _LIMITED_SHARE}


def soak(machine: Machine, model: Model, board: str, moves: int, seed: int = 1) -> Iterator[Figure]:
    chance = random.Random(seed)
    reach = min(_REACH_COUNTS, 2 * machine.travel_counts // 3)
    # The position wraps too, unless the zero has to stay where an arm or a spring has it.
    origin = 0 if model.arm_load or model.spring_per_count else 2**31 - 1
    with set_up(machine, board, model) as trial:
        _near_the_wraps(trial, origin)
        axis, motor = trial.axis, trial.motor
        with axis.record(keep=False) as recording:
            for number in range(moves):
                offset = round(chance.choice((-1, 1)) * reach ** chance.random())
                limits = _random_limits(chance, model, abs(offset - motor.position_counts))
                at, fault = f"{machine.name}, seed {seed}, move {number} to {offset}, {limits}", ""
                try:
                    if _move(axis, chance, signed(origin + offset), limits):
                        error = abs(motor.position_counts - offset)
                        yield Figure("error after a finished move, counts", error, None, at)
                except Fault as raised:
                    fault = f"{raised.name}: {at}"
                    axis.clear()
                yield Figure("a fault in a move", bool(fault), 0, fault)
        yield Figure("samples lost", recording.lost_samples, 0, machine.name)


def _move(axis: Axis, chance: random.Random, target: int, limits: dict[str, float]) -> bool:
    """Whether it was left to finish and to hold for a while, as one in five is."""
    axis.move_to(target, wait=False, after="hold", **limits)  # type: ignore[call-overload]
    if finished := chance.random() < 0.2:
        axis.wait()
    axis.sleep(chance.uniform(0, 0.06))
    return finished


def main(moves: int = 100) -> None:
    machines = [*map(example_machine, EXAMPLES), *map(random_machine, range(len(KINDS)))]
    for board in "pico", "esp32":
        soaks = (
            soak(machine, calibrated(machine, board), board, moves, seed)
            for seed, machine in enumerate(machines)
        )
        report(f"{len(machines)} calibrated machines on a simulated {board}", chain(*soaks))
