"""One machine through the whole product: calibrate from no model, then make moves that hold."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bangbang_host import Axis, BangbangError, Fault
from bangbang_host.rig import Model, Scale
from bangbang_host.validation import scoring
from bangbang_host.virtual.board import VirtualBoard
from bangbang_host.virtual.launch import port_of, simulated
from bench.machines import Machine
from bench.rigs import rig_on
from bench.truth import BAND_COUNTS, ideal_s

_HOLD_S = 0.5  # after each move
_QUIET_S = 0.25  # the end of the hold, in which nothing may stir
_FIRST_PUSH = 0.2  # a move has begun when the duty has risen by this towards the target

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class MoveScore:
    """From true positions. Times run from the first push, and are infinite if they never came."""

    distance_counts: int
    ideal_s: float
    allowed_s: float  # 1.10 ideals and 3 ms, and one period of any ringing
    settling_s: float  # of the motor, into 2.5 counts of the target
    load_settling_s: float  # of the load, into 2.5 counts of its mean place at the end of the hold
    returned_s: float  # when move_to came back
    overshoot_counts: float
    unrest: float  # the range of the duty at the end of the hold
    fault: str  # or the reason why the move was refused

    @property
    def passes(self) -> bool:
        near = self.overshoot_counts <= scoring.allowed_overshoot_counts(abs(self.distance_counts))
        return self.settling_s <= self.allowed_s and near and not self.hunts

    @property
    def hunts(self) -> bool:
        return self.unrest > scoring.MOST_UNREST or self.fault == "hunting"


@dataclass(frozen=True)
class Outcome:
    machine: Machine
    model: Model | None = None
    refusal: str = ""
    warnings: tuple[str, ...] = ()
    # Of calibration.
    motor_time_s: float = 0.0
    board_time_s: float = 0.0  # waits included
    cpu_s: float = 0.0  # the simulator's included
    reach_counts: float = 0.0
    moves: tuple[MoveScore, ...] = ()

    @property
    def left_travel(self) -> bool:
        return self.reach_counts > self.machine.travel_counts

    @property
    def hunts(self) -> bool:
        return any(move.hunts for move in self.moves)

    @property
    def passes(self) -> bool:
        return not (self.refusal or self.left_travel) and all(move.passes for move in self.moves)


class _Watch:
    """Rows of time, the motor's position, the load's, and the duty that brought them there."""

    def __init__(self, board: VirtualBoard) -> None:
        self.board, self.motor = board, board.wiring.motor
        self.restart()
        board.watchers.append(self._note)

    def restart(self) -> None:
        self.rows: list[tuple[float, float, float, float]] = []
        self._note()

    def _note(self) -> None:
        board, motor = self.board, self.motor
        row = board.time_s, motor.position_counts, motor.load_position_counts, board.duty or 0.0
        self.rows.append(row)


def distances_counts(machine: Machine) -> tuple[int, ...]:
    """Seven moves, long and short, both ways, that stay inside the travel."""
    far = min(2 * machine.travel_counts // 3, 3_000)
    return far // 4, 60, far // 2, -25, -far, far // 6, -far // 10


def score(machine: Machine, model: Model | None = None, board: str = "pico") -> Outcome:
    """With a `model`, calibration is left out."""
    rig = replace(rig_on("gearmotor", board), model=model, simulation=machine.physics)
    rig = replace(rig, scale=Scale(counts_per_rev=machine.counts_per_rev))
    watch = _Watch(simulated(rig))
    with port_of(watch.board) as port, Axis(port, rig) as axis:
        outcome = Outcome(machine, model) if model else _calibrate(axis, watch, machine)
        if outcome.refusal:
            return outcome
        moves = tuple(_move(axis, watch, counts) for counts in distances_counts(machine))
    return replace(outcome, moves=moves)


def _calibrate(axis: Axis, watch: _Watch, machine: Machine) -> Outcome:
    began_s, began_cpu_s = watch.board.time_s, time.process_time()
    try:
        found = axis.calibrate(machine.travel_counts)
        outcome = Outcome(machine, found.model, "", found.warnings, found.motor_time_s)
    except BangbangError as error:
        outcome = Outcome(machine, refusal=str(error))
    return replace(
        outcome,
        board_time_s=watch.board.time_s - began_s,
        cpu_s=time.process_time() - began_cpu_s,
        reach_counts=max(abs(row[1]) for row in watch.rows),
    )


def _move(axis: Axis, watch: _Watch, distance: int) -> MoveScore:
    commanded, physics = axis.position + distance, watch.motor.physics
    start, target = watch.motor.position_counts, watch.motor.count + distance
    watch.restart()
    returned_s, fault = _move_and_hold(axis, watch.board, commanded)
    time_s, position, load, duty = np.array(watch.rows).T
    pushed = np.flatnonzero(math.copysign(1, distance) * (duty - duty[0]) > _FIRST_PUSH)
    began_s = float(time_s[pushed[0] - 1 if len(pushed) else 0])
    time_s, quiet = time_s - began_s, time_s > time_s[-1] - _QUIET_S
    best_s = ideal_s(physics, start, target)
    return MoveScore(
        distance,
        best_s,
        scoring.allowed_time_s(best_s, physics.ring_hz),
        math.inf if fault else _settling_s(time_s, position - target),
        math.inf if fault else _settling_s(time_s, load - load[quiet].mean()),
        returned_s - began_s,
        scoring.overshoot(position - target),
        scoring.unrest(duty[quiet]),
        fault,
    )


def _move_and_hold(axis: Axis, board: VirtualBoard, target: int) -> tuple[float, str]:
    """When move_to returned, and what went wrong."""
    try:
        axis.move_to(target, after="hold")
        returned_s = board.time_s
        axis.sleep(_HOLD_S)
        fault = axis.fault or ""
    except BangbangError as error:
        returned_s, fault = math.inf, error.name if isinstance(error, Fault) else str(error)
    if fault:
        axis.sleep(_HOLD_S)  # so that the next move starts from rest
        axis.clear()
    return returned_s, fault


def _settling_s(time_s: _Floats, error_counts: _Floats) -> float:
    took_s = scoring.settling_time(time_s, error_counts, BAND_COUNTS)
    if took_s is None or time_s[0] + took_s > time_s[-1] - _QUIET_S:
        return math.inf
    return max(float(time_s[0] + took_s), 0.0)
