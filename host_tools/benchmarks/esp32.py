"""What a soft timer's rate, jitter and pauses cost, on the simulated ESP32."""

import copy
import math
from itertools import product
from typing import NamedTuple

from bangbang_host.rig import Rig
from bench.rigs import RIGS, rig_on
from bench.score import ALLOWANCE_S, EDGE_COUNTS
from bench.truth import optimum_of
from bench.whole_board import Trial

_JITTER_S, _PAUSE_S = 200e-6, 0.003
_AROUND_THE_SWITCH_S = [step * 0.0005 for step in range(-12, 1)]


class Cell(NamedTuple):
    ratio: float  # of the settling time, less 2 ms, to the ideal
    overshoot_counts: float
    forced_counts: float  # the overshoot with full braking from the instant that the pause ends


def move(rig: Rig, distance: int, jitter_s: float = 0, pause_at_s: float | None = None) -> Cell:
    """`pause_at_s` counts from the optimum's switch."""
    with Trial(rig) as trial:
        board, target = trial.board, trial.motor.count + distance
        best = optimum_of(trial.motor, target, rig.limits)
        due_s = (best.switch_time or 0) + (pause_at_s or 0)
        ends_s: list[float] = []
        forced: list[float] = []

        def pause_once() -> None:
            if not ends_s and board.time_s - trial.first_driven_s > due_s:
                board.pause(_PAUSE_S)
                ends_s.append(board.time_s + _PAUSE_S)
            elif ends_s and not forced and board.time_s >= ends_s[0]:
                forced.append(max(_furthest_counts(trial) - target, 0))

        board.jitter_s = jitter_s
        board.watchers += [] if pause_at_s is None else [pause_once]
        score = trial.scored_move(distance, best.time_into_band(EDGE_COUNTS))
    # Timed from the tick that drove, which is a little before the bridge showed it.
    ratio = score.ratio(ALLOWANCE_S - trial.motor.physics.delay_s)
    return Cell(ratio, score.overshoot_counts, sum(forced))


def _furthest_counts(trial: Trial) -> float:
    """Where a copy of the motor turns round, if it is told to brake fully now."""
    motor, furthest = copy.deepcopy(trial.motor), -math.inf
    motor.advance(motor.physics.delay_s, trial.board.duty)
    while motor.position_counts > furthest:
        furthest = motor.position_counts
        motor.advance(50e-6, -1.0)
    return furthest


def main() -> None:
    print("Simulated ESP32: settling time less 2 ms, over the ideal; and overshoot in counts")
    row = "  {:10}{:>6}{:>7}{:>16}{:>16}{:>16}{:>8}".format
    print(row("", "Hz", "counts", "undisturbed", "200 us jitter", "and 3 ms pause", "forced"))
    for name, rate_hz, distance in product(RIGS, (1000, 2000), (50, 1000)):
        rig = rig_on(name, "esp32", rate_hz=rate_hz)
        paused = [move(rig, distance, _JITTER_S, at_s) for at_s in _AROUND_THE_SWITCH_S]
        furthest = max(paused, key=lambda each: each.overshoot_counts)
        worst = furthest._replace(ratio=max(each.ratio for each in paused))
        cells = move(rig, distance), move(rig, distance, _JITTER_S), worst
        texts = (f"{each.ratio:.2f}, {each.overshoot_counts:.1f}" for each in cells)
        print(row(name, rate_hz, distance, *texts, f"{worst.forced_counts:.1f}"), flush=True)
