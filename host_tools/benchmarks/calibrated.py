"""From no model to a move: calibration through the link on the simulator, then the targets.

Everything is judged by the shaft's true position.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bangbang_host.axis import Axis
from bangbang_host.errors import BangbangError
from bangbang_host.rig import Model, Simulation, load_rig
from bangbang_host.virtual.launch import port_of, simulated
from bench.harness import HOLDING, Bench
from bench.machines import random_motor
from bench.rigs import RIGS, reference
from bench.score import Score
from bench.truth import true_model

TRAVEL_COUNTS = 20_000
_DISTANCES = 50, 200, 1_000, 5_000, 20_000


@dataclass(frozen=True)
class Outcome:
    name: str
    physics: Simulation
    model: Model | None  # None if it was refused
    complaint: str  # the refusal or the warnings, all false alarms on these motors
    board_time_s: float  # all of it, waits included
    reach_counts: float
    moves: dict[int, Score]

    def errors(self) -> dict[str, float]:
        assert self.model
        found, true = self.model, true_model(self.physics)
        taus = found.time_constant_s, true.time_constant_s
        return {
            "gain, %": 100 * (found.accel_counts_per_s2 / true.accel_counts_per_s2 - 1),
            "tau, %": 100 * (taus[0] / taus[1] - 1) if taus[0] and taus[1] else 100 * any(taus),
            "friction, % of drive": 100 * (found.friction - true.friction),
            "load, % of drive": 100 * (found.load - true.load),
            "dead zone, % duty": 100 * (found.dead_zone - true.dead_zone),
            "lag, us": 1e6 * (found.lag_s - true.lag_s),
        }

    def ratio(self, lags: int) -> float:
        """The worst settling time, less 2 ms and so many times L/R, over the ideal."""
        return max(move.ratio(0.002 + lags * self.physics.lag_s) for move in self.moves.values())

    @property
    def overshoot_counts(self) -> float:
        return max(move.overshoot_counts for move in self.moves.values())

    def passes(self, lags: int) -> bool:
        return bool(self.model) and self.ratio(lags) <= 1.05 and self.overshoot_counts <= 2


def outcome(name: str, physics: Simulation, distances: Sequence[int]) -> Outcome:
    rig = replace(load_rig("gearmotor"), model=None, simulation=physics)
    board, model = simulated(rig), None
    positions = [0.0]
    board.watchers.append(lambda: positions.append(board.wiring.motor.position_counts))
    with port_of(board) as port, Axis(port, rig) as axis:
        began_s = board.time_s
        try:
            found = axis.calibrate(TRAVEL_COUNTS)
            model, complaint = found.model, " ".join(found.warnings)
        except BangbangError as error:
            complaint = str(error)
        took_s = board.time_s - began_s
    moves = {counts: Bench(physics, model).move(counts) for counts in distances} if model else {}
    return Outcome(name, physics, model, complaint, took_s, max(map(abs, positions)), moves)


def random_outcomes(number: int) -> Iterator[Outcome]:
    chance = random.Random(0)
    for index in range(number):
        physics, sign = random_motor(chance), chance.choice((-1, 1))
        yield outcome(f"rig {index}", physics, [sign * counts for counts in _DISTANCES])


def _report(title: str, outcomes: list[Outcome], lags: int) -> None:
    def worst(what: str, values: list[float], bound: str = "") -> None:
        value, each = max(zip(values, done, strict=True), key=lambda pair: abs(pair[0]))
        print(f"  {what:44}{value:10.3f}{bound:>7}  {each.name}")

    print(f"{title}: the worst case of each, and its bound")
    done = [each for each in outcomes if each.model]
    for what in done[0].errors() if done else ():
        bound = "3" if what in ("gain, %", "tau, %") else ""
        worst(f"error in {what}", [each.errors()[what] for each in done], bound)
    if done:
        worst("board time, s", [each.board_time_s for each in done], "10")
        worst("share of the travel used", [each.reach_counts / TRAVEL_COUNTS for each in done], "1")
        less = "2 ms - 2 L/R" if lags else "2 ms"
        worst(f"(settling - {less}) / ideal", [each.ratio(lags) for each in done], "1.05")
        worst("overshoot, counts", [each.overshoot_counts for each in done], "2")
    passed = sum(each.passes(lags) for each in outcomes)
    restless = sum(any(m.trace.state[-1] != HOLDING for m in each.moves.values()) for each in done)
    alarms = [each for each in outcomes if each.complaint]
    print(f"  {passed} of {len(outcomes)} ({passed / len(outcomes):.1%}) meet both move targets.")
    print(f"  {restless} did not come to rest. {len(alarms)} false alarms.", flush=True)
    for each in alarms:
        print(f"    {each.name}: {each.complaint}")


def main(rigs: int = 200) -> None:
    print(
        f"Calibration with a travel of {TRAVEL_COUNTS:,} counts, and moves on its model, simulated"
    )
    both_ways = [sign * counts for counts in _DISTANCES for sign in (1, -1)]
    _report("The five rigs", [outcome(name, reference(name), both_ways) for name in RIGS], lags=0)
    if rigs:
        _report(f"{rigs} random rigs", list(random_outcomes(rigs)), lags=2)


if __name__ == "__main__":
    main()
