"""What several benchmarks do to a machine: calibrate it from no model, and move it and hold."""

from collections.abc import Iterator
from dataclasses import dataclass

from bangbang_host.errors import BangbangError
from bangbang_host.rig import Model, Scale
from bench.harness import Bench
from bench.machines import Machine
from bench.report import Figure
from bench.rigs import rig_on
from bench.score import QUIET_S, Score, score
from bench.truth import ideal_s
from bench.whole_board import Trial


@dataclass
class Outcome:
    """A machine's calibration, and any moves that were then made."""

    machine: Machine
    model: Model | None = None  # None if it was refused
    complaint: str = ""  # the refusal, or the warnings
    motor_time_s: float = 0.0
    board_time_s: float = 0.0  # waits included
    reach_counts: float = 0.0
    moves: tuple[Score, ...] = ()

    def figures(self) -> Iterator[Figure]:
        at, travel = self.machine.name, self.reach_counts / self.machine.travel_counts
        yield Figure("calibration is refused", not self.model, 0, at)
        yield Figure("share of the travel that it uses", travel, 1, at)
        if self.model:
            yield Figure("its motor time, s", self.motor_time_s, None, at)
            yield Figure("its time with waits, s", self.board_time_s, None, at)


def set_up(machine: Machine, board: str = "pico", model: Model | None = None) -> Trial:
    scale = Scale(counts_per_rev=machine.counts_per_rev)
    return Trial(rig_on("gearmotor", board, model=model, simulation=machine.physics, scale=scale))


def calibrate(trial: Trial, outcome: Outcome) -> None:
    axis, began_s = trial.axis, trial.board.time_s
    with trial.watching(lambda: abs(trial.motor.position_counts)) as reaches:
        try:
            found = axis.calibrate(outcome.machine.travel_counts)
            outcome.model, outcome.motor_time_s = found.model, found.motor_time_s
            outcome.complaint = " ".join(found.warnings)
        except BangbangError as error:
            outcome.complaint = str(error)
    outcome.board_time_s, outcome.reach_counts = trial.board.time_s - began_s, max(reaches)


def calibrated(machine: Machine, board: str = "pico") -> Model:
    with set_up(machine, board) as trial:
        return trial.axis.calibrate(machine.travel_counts).model


def held_move(bench: Bench, distance: int, watch_s: float) -> Score:
    """By the step alone, watched for this long after the ideal time."""
    motor, target = bench.motor, bench.motor.count + distance
    best_s = ideal_s(motor.physics, motor.position_counts, target)
    bench.start(target)
    trace = bench.run(best_s + watch_s)
    fault = "tripped" if bench.tripped else ""
    return score(trace, target, best_s, fault=fault, ring_hz=motor.physics.ring_hz, quiet_s=QUIET_S)
