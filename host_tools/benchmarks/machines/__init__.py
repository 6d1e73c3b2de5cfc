"""Machines as they are built, each calibrated from no model and then moved, on the simulator."""

import functools
import statistics
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor

from bench.machines import EXAMPLES, KINDS, Machine, example_machine, random_machine
from bench.truth import ideal_s, true_model
from benchmarks.machines.score import MoveScore, Outcome, score

__all__ = [
    "EXAMPLES",
    "KINDS",
    "Machine",
    "MoveScore",
    "Outcome",
    "example_machine",
    "ideal_s",
    "main",
    "random_machine",
    "score",
    "true_model",
]


def describe(outcome: Outcome) -> str:
    """One line: the median and the worst of its moves."""
    head, moves = f"{outcome.machine.name:17}{'ok' if outcome.passes else 'FAIL':5}", outcome.moves
    if outcome.refusal:
        return f"{head}refused: {outcome.refusal}"
    notes = {move.fault for move in moves} | {"left its travel" * outcome.left_travel}
    return (
        f"{head}{sum(move.passes for move in moves)} of {len(moves)}; "
        f"motor {_spread(move.settling_s / move.ideal_s for move in moves)} ideals; "
        f"load {_spread(move.load_settling_s / move.ideal_s for move in moves)}; "
        f"overshoot {max(move.overshoot_counts for move in moves):.1f}; "
        f"unrest {max(move.unrest for move in moves):.2f} {' '.join(sorted(notes - {''}))}"
    )


def _spread(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{statistics.median(ordered):.2f} (worst {ordered[-1]:.2f})" if ordered else "none"


def _summarise(outcomes: Sequence[Outcome]) -> None:
    done = [each for each in outcomes if not each.refusal]
    moves = [move for each in done for move in each.moves]
    settled = [move for move in moves if move.settling_s < float("inf")]
    print(
        f"{sum(each.passes for each in outcomes)} of {len(outcomes)} meet every target; "
        f"{len(outcomes) - len(done)} refused, {sum(each.hunts for each in done)} hunt, "
        f"{sum(each.left_travel for each in outcomes)} left their travel. "
        f"{sum(move.passes for move in moves)} of {len(moves)} moves pass, "
        f"and {len(moves) - len(settled)} never settle. Medians:"
    )
    for what, values in {
        "the motor's settling, ideals": [m.settling_s / m.ideal_s for m in moves],
        "the motor's settling over that allowed": [m.settling_s / m.allowed_s for m in moves],
        "the load's settling, ideals": [m.load_settling_s / m.ideal_s for m in moves],
        "overshoot, counts": [m.overshoot_counts for m in moves],
        "from settling to move_to's return, ms": [
            1e3 * (m.returned_s - m.settling_s) for m in settled
        ],
        "calibration: motor time, s": [each.motor_time_s for each in done],
        "calibration: board time, s": [each.board_time_s for each in done],
        "calibration: CPU time with the simulator's, s": [each.cpu_s for each in done],
    }.items():
        print(f"  {what:48}{_spread(values)}")


def _outcome(machine: Machine, board: str, calibrated: bool) -> Outcome:
    return score(machine, None if calibrated else true_model(machine.physics), board)


def main(count: int = 200, seed: int = 0, board: str = "pico", calibrated: bool = True) -> None:
    groups = {
        "The example rigs": [example_machine(name) for name in EXAMPLES],
        f"{count} random machines": [random_machine(number, seed) for number in range(count)],
    }
    job = functools.partial(_outcome, board=board, calibrated=calibrated)
    with ProcessPoolExecutor() as pool:
        for title, machines in groups.items():
            if machines:
                print(f"{title}, on a simulated {board}")
                outcomes = []
                for outcome in pool.map(job, machines):
                    print(f"  {describe(outcome)}", flush=True)
                    outcomes.append(outcome)
                _summarise(outcomes)
