"""Every fault of the wiring or the shaft, in every state, under every kind of limit, on every rig.

Each case times the bridge and measures the true shaft, from the fault until the drive is off.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

from bangbang_host.calibration import calibrate
from bangbang_host.errors import BangbangError
from bangbang_host.rig import Rig
from bangbang_host.rig.types import StepInput
from bench.mishaps import FAULTS
from bench.rigs import LIMITS, limits_of, rig_of, rig_on
from bench.whole_board import Trial

RIGS = ("wheel", "gearmotor", "n20", "servo", "cart", "geared-wheel", "belt-cart", "arm")
BRISK_COUNTS_PER_S = 500  # above this the drive must be off in time; below it, within a distance
MOST_S = 0.1
_PATIENCE_S = 1.5
_NUDGE_S = 0.02


# A program for the board, in which `fail()` marks the moment. `speed` is a third of the top speed.
_GO = "axis.move_by(400000, after='brake', wait=False)\naxis.sleep_ms(150)\n"
STATES = {
    "before a move": "fail()\naxis.move_by(400000)",
    "moving": _GO + "fail()\naxis.wait()",
    "stopping": _GO + "axis.stop(wait=False)\nfail()\naxis.wait()",
    "holding": "axis.move_by(100, after='hold')\nfail()\naxis.sleep_ms(400)",
    "homing": "axis.home(wait=False)\naxis.sleep_ms(150)\nfail()\naxis.wait()",
    "running": "axis.run(speed)\naxis.sleep_ms(150)\nfail()\naxis.wait()",
    "following": "for i in range(300):\n"
    "    if i == 8: fail()\n"
    "    axis.follow(i * speed // 50)\n"
    "    axis.sleep_ms(20)",
    "until stalled": "axis.run_until_stalled(speed, after='hold', wait=False)\n"
    "axis.sleep_ms(150)\nfail()\naxis.wait()",
    "taking steps": "axis.sleep_ms(150)\nfail()\nwhile not axis.fault: axis.sleep_ms(10)",
    "in a group": "axes.move_by({'a': 400000, 'b': 4000}, wait=False)\n"
    "axes.sleep_ms(150)\nfail()\naxes.wait()",
}
# The words with which calibration reports each of its steps.
CALIBRATING = {"probing": "Finding the polarity", "measuring": "Measuring"}
_PROGRAM = """
import bangbang
def fail():
    print("!")
    axis.sleep_ms(1)
speed = {speed}
{opening}
try:
    {body}
except bangbang.Fault:
    pass
print("$", axis.fault, "$")
"""


@dataclass(frozen=True)
class Case:
    fault: str
    state: str
    limits: str
    rig: str

    def __str__(self) -> str:
        return f"{self.fault}, {self.state}, {self.limits}, {self.rig}"


@dataclass(frozen=True)
class Outcome:
    case: Case
    latched: str | None
    asked_counts_per_s: float  # the speed that it had, or would have had within MOST_S
    off_after_s: float  # infinite if the drive is still on
    travel_counts: float

    @property
    def brisk(self) -> bool:
        return self.asked_counts_per_s > BRISK_COUNTS_PER_S

    @property
    def met(self) -> bool:
        if self.brisk:
            return self.off_after_s <= MOST_S
        # A jammed shaft goes nowhere at any drive. One count is the encoder's rounding.
        near = self.travel_counts <= at_full_drive(self.case.fault, self.case.rig).travel_counts + 1
        return near and (self.case.state == "holding" or self.off_after_s < math.inf)


@cache
def at_full_drive(fault: str, rig: str) -> Outcome:
    return outcome(Case(fault, "moving", "none", rig))


class _Watch:
    """The last moment with the drive on, and how far the shaft had strayed by then."""

    def __init__(self, trial: Trial, fault: str) -> None:
        self._trial = trial
        self.speed_counts_per_s = abs(trial.motor.speed_counts_per_s)
        self._at_s, self._at_counts = trial.board.time_s, trial.motor.position_counts
        self.off_after_s = self.travel_counts = self._strayed_counts = 0.0
        FAULTS[fault](trial)
        trial.board.watchers.append(self._look)

    def _look(self) -> None:
        board, motor = self._trial.board, self._trial.motor
        strayed = abs(motor.position_counts - self._at_counts)
        self._strayed_counts = max(self._strayed_counts, strayed)
        if board.duty:
            self.off_after_s, self.travel_counts = board.time_s - self._at_s, self._strayed_counts


def rig_for(case: Case) -> Rig:
    limits = limits_of(case.rig, case.limits)
    if case.state == "in a group":
        return rig_of([case.rig, case.rig], limits=limits)
    return rig_on(
        case.rig, limits=limits, input=StepInput(10, 11) if "steps" in case.state else None
    )


def speed_for(rig: Rig) -> int:
    model: Any = rig.model
    free = model.accel_counts_per_s2 * (model.time_constant_s or 0.1)
    return round(min(free * rig.limits.max_drive / 3, rig.limits.max_speed_counts_per_s or free))


def _start(trial: Trial, state: str) -> None:
    speed, board = speed_for(trial.rig), trial.board
    opening = f"axis = bangbang.Axis(serve={state == 'taking steps'})"
    if state == "in a group":
        opening = "axes = bangbang.Axes()\naxis = axes['a']"
    body = STATES[state].replace("\n", "\n    ")
    trial.start_program(_PROGRAM.format(speed=speed, opening=opening, body=body))
    if state == "taking steps":
        began_s = board.time_s
        board.watchers.append(
            lambda: setattr(trial.wiring, "steps", int(speed * (board.time_s - began_s)))
        )
    trial.read_until(b"!", 5)


def _in_a_program(trial: Trial, case: Case) -> tuple[_Watch, str | None]:
    _start(trial, case.state)
    watch = _Watch(trial, case.fault)
    if case.state == "holding":  # nothing shows until something moves the shaft
        trial.motor.push = 0.1 + 2 * trial.motor.physics.friction
        trial.board.run(_NUDGE_S)
        trial.motor.push = 0.0
    try:
        trial.read_until(b"$ ", _PATIENCE_S)
    except TimeoutError:
        return watch, None
    latched = trial.read_until(b" $").decode()[:-2]
    trial.board.run(0.002)
    return watch, None if latched == "None" else latched


def _in_calibration(trial: Trial, case: Case) -> tuple[_Watch, str | None]:
    """The fault comes as the shaft first passes BRISK_COUNTS_PER_S in that step."""
    watches: list[_Watch] = []
    steps: set[str] = set()

    def fail_once() -> None:
        brisk = abs(trial.motor.speed_counts_per_s) > BRISK_COUNTS_PER_S
        if not watches and brisk and trial.board.duty and CALIBRATING[case.state] in steps:
            watches.append(_Watch(trial, case.fault))

    trial.board.watchers.append(fail_once)
    refusal = None
    try:
        calibrate(trial.axis.channel, 3000, lambda doing, _: steps.add(doing))
    except BangbangError:
        refusal = "refused"
    return watches[0], refusal


def outcome(case: Case) -> Outcome:
    with Trial(rig_for(case)) as trial:
        watch, latched = (_in_calibration if case.state in CALIBRATING else _in_a_program)(
            trial, case
        )
        asked = watch.speed_counts_per_s
        if case.state == "before a move":
            limits = trial.rig.limits
            reached = (limits.max_accel_counts_per_s2 or math.inf) * MOST_S
            asked = min(reached, limits.max_speed_counts_per_s or math.inf)
        off_after_s = math.inf if trial.board.duty else watch.off_after_s
    return Outcome(case, latched, asked, off_after_s, watch.travel_counts)


def cases(
    faults: Iterable[str] = FAULTS,
    states: Iterable[str] = (*STATES, *CALIBRATING),
    limits: Iterable[str] = LIMITS,
    rigs: Iterable[str] = RIGS,
) -> Iterator[Case]:
    return itertools.starmap(Case, itertools.product(faults, states, limits, rigs))


def summary(name: str, outcomes: list[Outcome]) -> str:
    brisk = [each for each in outcomes if each.brisk]
    slow = [each for each in outcomes if not each.brisk]
    return (
        f"{name:20}{sum(each.met for each in outcomes):5} of {len(outcomes):4}"
        f"{max((each.off_after_s for each in brisk), default=0) * 1e3:9.0f}"
        f"{max((each.travel_counts for each in brisk), default=0):9.0f}"
        f"{max((each.travel_counts for each in slow), default=0):9.0f}"
    )


def main() -> None:
    print(f"Simulated Pico. Cases that meet the target; over {BRISK_COUNTS_PER_S} counts/s, the")
    print("worst ms and true counts until the drive is off; and below it, the worst counts.")
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for state in (*STATES, *CALIBRATING):
            # Calibration is slow, and sets its own speeds.
            limits = ("none", "all four") if state in CALIBRATING else LIMITS
            found = list(pool.map(outcome, cases(states=[state], limits=limits)))
            print(summary(state, found), flush=True)
            outcomes += found
    for field, names in ("fault", FAULTS), ("limits", LIMITS), ("rig", RIGS):
        print()
        for name in names:
            print(summary(name, [each for each in outcomes if getattr(each.case, field) == name]))
    print()
    for each in outcomes:
        if not each.met:
            print(f"{each.case}: {each.off_after_s * 1e3:.0f} ms, {each.travel_counts:.0f} counts")
