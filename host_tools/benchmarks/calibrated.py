"""Plain motors, calibrated through the link, then moved by the step alone on what was found."""

from collections.abc import Iterable, Iterator, Sequence

from bangbang_host.rig import Simulation
from bench.harness import Bench
from bench.machines import TRAVEL_COUNTS, plain_machine, random_motors
from bench.report import Figure, report
from bench.rigs import RIGS, reference
from bench.trials import Outcome, calibrate, set_up
from bench.truth import true_model
from benchmarks.targets import DISTANCES, timing


class PlainMotor(Outcome):
    """It has a true model to be compared with, and tighter targets than a machine as built."""

    def errors(self) -> dict[str, float]:
        assert self.model
        found, true = self.model, true_model(self.machine.physics)
        taus = found.time_constant_s, true.time_constant_s
        return {
            "gain, %": 100 * (found.accel_counts_per_s2 / true.accel_counts_per_s2 - 1),
            "tau, %": 100 * (taus[0] / taus[1] - 1) if taus[0] and taus[1] else 100 * any(taus),
            "friction, % of drive": 100 * (found.friction - true.friction),
            "load, % of drive": 100 * (found.load - true.load),
            "dead zone, % duty": 100 * (found.dead_zone - true.dead_zone),
            "lag, us": 1e6 * (found.lag_s - true.lag_s),
        }

    def passes(self, lags: int) -> bool:
        """Each move is allowed so many times L/R more."""
        lag_s = lags * self.machine.physics.lag_s
        met = (figure.met for move in self.moves for figure in timing(move, "", lag_s))
        return bool(self.model) and all(met)


def outcome(name: str, physics: Simulation, distances: Sequence[int]) -> PlainMotor:
    found = PlainMotor(plain_machine(name, physics))
    with set_up(found.machine) as trial:
        calibrate(trial, found)
    if found.model:
        found.moves = tuple(Bench(physics, found.model).move(counts) for counts in distances)
    return found


def _figures(outcomes: Iterable[PlainMotor], lags: int) -> Iterator[Figure]:
    for each in outcomes:
        at = each.machine.name
        yield from each.figures()
        yield Figure("a false alarm", bool(each.complaint), 0, f"{at} {each.complaint}")
        yield Figure("a motor misses a target", not each.passes(lags), 0, at)
        for what, error in each.errors().items() if each.model else ():
            most = 3 if what in ("gain, %", "tau, %") else None
            yield Figure(f"error in {what}", abs(error), most, at)
        for move in each.moves:
            yield from timing(move, at, lags * each.machine.physics.lag_s)


def main(count: int = 200) -> None:
    examples = (outcome(name, reference(name), DISTANCES) for name in RIGS)
    report(
        f"The five plain rigs, simulated, within {TRAVEL_COUNTS:,} counts",
        _figures(examples, lags=0),
    )
    others = (
        outcome(name, physics, [way * counts for counts in DISTANCES[::2]])
        for name, physics, way in random_motors(count)
    )
    report(f"{count} random ones, which are allowed twice L/R more", _figures(others, lags=2))
