"""Machines as they are built, each calibrated from no model and then moved, on the simulator."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from bangbang_host.rig import Model
from bench.machines import EXAMPLES, Machine, example_machine, random_machine
from bench.report import Figure, report
from bench.score import Trace
from bench.trials import Outcome, calibrate, set_up
from bench.truth import ideal_s

_HOLD_S = 0.5  # after each move


def outcome(machine: Machine, model: Model | None = None, board: str = "pico") -> Outcome:
    """With a `model`, calibration is left out."""
    found = Outcome(machine, model)
    with set_up(machine, board, model) as trial:
        if not model:
            calibrate(trial, found)
        for distance in machine.distances_counts if found.model else ():
            motor = trial.motor
            best_s = ideal_s(motor.physics, motor.position_counts, motor.count + distance)
            move = trial.scored_move(distance, best_s, _HOLD_S)
            found.moves += (replace(move, trace=Trace.of(0, [])),)  # 1,400 would fill the memory
    return found


def figures(outcomes: Iterable[Outcome]) -> Iterator[Figure]:
    for each in outcomes:
        at, moves = each.machine.name, each.moves
        yield from each.figures()
        met = bool(moves) and all(move.met for move in moves)
        if not met:
            why = {move.fault or "hunts" * move.hunts for move in moves} | {each.complaint}
            print(f"  {at} misses a target.", *sorted(why - {""}), flush=True)
        yield Figure("a machine misses a target", not met, 0, at)
        for move in moves:
            yield Figure("a move misses a target", not move.met, 0, at)
            yield Figure("a move never settles", move.settling_s == math.inf, 0, at)
            yield Figure("the motor's settling, ideals", move.ratio(0), None, at)
            yield Figure("the load's settling, ideals", move.load_ratio, None, at)
            yield Figure("overshoot, counts", move.overshoot_counts, None, at)
            if move.settling_s < math.inf:
                wait_ms = 1e3 * (move.arrival_s - move.settling_s)
                yield Figure("from settling to move_to's return, ms", wait_ms, None, at)


def main(count: int = 200, seed: int = 0, board: str = "pico") -> None:
    groups = {name: [example_machine(name)] for name in EXAMPLES}
    groups[f"{count} random machines"] = [random_machine(number, seed) for number in range(count)]
    with ProcessPoolExecutor() as pool:
        for title, machines in groups.items():
            outcomes = pool.map(partial(outcome, board=board), machines)
            report(f"{title}, on a simulated {board}", figures(outcomes))
