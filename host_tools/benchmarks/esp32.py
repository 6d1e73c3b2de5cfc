"""What a soft timer's rate, jitter and pauses cost, on the simulated ESP32."""

import copy
import math
from dataclasses import dataclass, replace

from bangbang_host.rig import Rig
from bench.rigs import RIGS, rig_on
from bench.whole_board import Trial

_RATES_HZ = 1000, 2000
_DISTANCES_COUNTS = 50, 1000
_JITTER_S, _PAUSE_S = 200e-6, 0.003
_AROUND_THE_SWITCH_S = [step * 0.0005 for step in range(-12, 1)]
_ALLOWED_S = 0.002


@dataclass(frozen=True)
class Outcome:
    ratio: float  # of the settling time, less 2 ms, to the ideal
    overshoot_counts: float
    forced_counts: float  # the overshoot with full braking from the instant that the pause ends


def move(rig: Rig, distance: int, jitter_s: float = 0, pause_at_s: float | None = None) -> Outcome:
    """`pause_at_s` counts from the optimum's switch."""
    with Trial(rig) as trial:
        board, target = trial.board, trial.motor.count + distance
        due_s = (trial.optimum(distance).switch_time or 0) + (pause_at_s or 0)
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
        settled_s, ideal_s, overshoot = trial.scored_move(distance)
    return Outcome((settled_s - _ALLOWED_S) / ideal_s, overshoot, sum(forced))


def _furthest_counts(trial: Trial) -> float:
    """Where a copy of the motor turns round, if it is told to brake fully now."""
    motor, furthest = copy.deepcopy(trial.motor), -math.inf
    motor.advance(motor.physics.delay_s, trial.board.duty)
    while motor.position_counts > furthest:
        furthest = motor.position_counts
        motor.advance(50e-6, -1.0)
    return furthest


def _row(name: str, rate_hz: int, distance: int, braking: float = 1) -> str:
    rig = rig_on(name, "esp32", rate_hz=rate_hz)
    assert rig.model
    rig = replace(rig, model=replace(rig.model, braking=braking))
    calm, jittery = move(rig, distance), move(rig, distance, _JITTER_S)
    paused = [move(rig, distance, _JITTER_S, at_s) for at_s in _AROUND_THE_SWITCH_S]
    furthest = max(paused, key=lambda each: each.overshoot_counts)
    cells = [f"{each.ratio:.2f}, {each.overshoot_counts:.1f}" for each in (calm, jittery)]
    cells += [f"{max(each.ratio for each in paused):.2f}, {furthest.overshoot_counts:.1f}"]
    cells += [f"{furthest.forced_counts:.1f}"]
    return f"  {name:10}{rate_hz:6}{distance:7}" + "".join(f"{cell:>16}" for cell in cells)


def main() -> None:
    print("Simulated ESP32: settling time less 2 ms, over the ideal; and overshoot in counts")
    titles = "undisturbed", "200 us jitter", "and 3 ms pause", "forced"
    print(f"  {'':10}{'Hz':>6}{'counts':>7}" + "".join(f"{title:>16}" for title in titles))
    for name in RIGS:
        for rate_hz in _RATES_HZ:
            for distance in _DISTANCES_COUNTS:
                print(_row(name, rate_hz, distance), flush=True)
