"""Every fault of the wiring or the shaft, in every state, under every kind of limit, on every rig.

Each case times the bridge and measures the true shaft, from the fault until the drive is off.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from bangbang_host.calibration import calibrate
from bangbang_host.errors import BangbangError
from bangbang_host.rig import Rig
from bangbang_host.rig.types import StepInput
from bench import rigs
from bench.machines import EXAMPLES
from bench.mishaps import FAULTS
from bench.report import Figure, report
from bench.rigs import LIMITS, limits_of, rig_of, rig_on
from bench.whole_board import Trial

RIGS = rigs.RIGS + EXAMPLES
BRISK_COUNTS_PER_S = 500  # above this the drive must be off in time; below it, within a distance
MOST_S = 0.1
_TIMEOUT_S = 1.5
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


class Case(NamedTuple):
    fault: str
    state: str
    limits: str
    rig: str


@dataclass
class Runaway:
    case: Case
    latched: str | None = None
    asked_counts_per_s: float = 0.0  # the speed that it had, or would have had within MOST_S
    off_after_s: float = math.nan  # infinite if the drive is still on
    travel_counts: float = 0.0  # the furthest that it had strayed by then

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
def at_full_drive(fault: str, rig: str) -> Runaway:
    return outcome(Case(fault, "moving", "none", rig))


def _fail(trial: Trial, found: Runaway) -> None:
    """Make the fault, and from now on keep the figures of the last moment with the drive on."""
    board, motor = trial.board, trial.motor
    at_s, at_counts, strayed = board.time_s, motor.position_counts, 0.0
    found.asked_counts_per_s, found.off_after_s = abs(motor.speed_counts_per_s), 0.0

    def look() -> None:
        nonlocal strayed
        strayed = max(strayed, abs(motor.position_counts - at_counts))
        if board.duty:
            found.off_after_s, found.travel_counts = board.time_s - at_s, strayed

    FAULTS[found.case.fault](trial)
    board.watchers.append(look)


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


def _in_a_program(trial: Trial, found: Runaway) -> None:
    _start(trial, found.case.state)
    _fail(trial, found)
    if found.case.state == "holding":  # nothing shows until something moves the shaft
        trial.motor.push = 0.1 + 2 * trial.motor.physics.friction
        trial.board.run(_NUDGE_S)
        trial.motor.push = 0.0
    with contextlib.suppress(TimeoutError):
        trial.read_until(b"$ ", _TIMEOUT_S)
        latched = trial.read_until(b" $").decode()[:-2]
        found.latched = None if latched == "None" else latched
        trial.board.run(0.002)


def _in_calibration(trial: Trial, found: Runaway) -> None:
    """The fault comes as the shaft first passes BRISK_COUNTS_PER_S in that step."""
    steps: set[str] = set()

    def fail_once() -> None:
        brisk = trial.board.duty and abs(trial.motor.speed_counts_per_s) > BRISK_COUNTS_PER_S
        if math.isnan(found.off_after_s) and brisk and CALIBRATING[found.case.state] in steps:
            _fail(trial, found)

    trial.board.watchers.append(fail_once)
    try:
        calibrate(trial.axis.channel, 3000, lambda doing, _: steps.add(doing))
    except BangbangError:
        found.latched = "refused"


def outcome(case: Case) -> Runaway:
    found = Runaway(case)
    with Trial(rig_for(case)) as trial:
        (_in_calibration if case.state in CALIBRATING else _in_a_program)(trial, found)
        assert not math.isnan(found.off_after_s), f"the fault never came in {case}"
        if case.state == "before a move":
            limits = trial.rig.limits
            reached = (limits.max_accel_counts_per_s2 or math.inf) * MOST_S
            found.asked_counts_per_s = min(reached, limits.max_speed_counts_per_s or math.inf)
        if trial.board.duty:
            found.off_after_s = math.inf
    return found


def _figures(runaways: Iterable[Runaway]) -> Iterator[Figure]:
    for each in runaways:
        at = ", ".join(each.case)
        pace = f"{'above' if each.brisk else 'below'} {BRISK_COUNTS_PER_S} counts/s"
        if not each.met:
            print(f"  {at}: {each.off_after_s * 1e3:.0f} ms, {each.travel_counts:.0f} counts")
        yield Figure("a case misses its target", not each.met, 0)
        yield Figure(f"{pace}: counts", each.travel_counts, None, at)
        if each.brisk:
            yield Figure(f"{pace}: ms", each.off_after_s * 1e3, None, at)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for state in (*STATES, *CALIBRATING):
            # Calibration is slow, and sets its own speeds.
            limits = ("none", "all four") if state in CALIBRATING else LIMITS
            cases = itertools.starmap(Case, itertools.product(FAULTS, [state], limits, RIGS))
            report(f"To drive off, simulated: {state}", _figures(pool.map(outcome, cases)))
