import math

from pytest import approx

from bench.machines import random_machine
from benchmarks import spring


def test_the_factors_that_are_tried_reach_the_step():
    shipped, belts = spring.shipped(), spring.machines_of(["belt cart"], 1, seed=1)
    assert [len(pair) for pair in shipped.values()] == [2] * 8
    harsh = {**shipped, "_SOFTNESS": (1.0, 1.0)}
    assert spring.cost(harsh, belts) > 1.5 * spring.cost(shipped, belts)


def test_the_machines_are_of_the_kinds_asked_for_and_in_no_other_benchmark():
    machines = spring.machines_of(["arm", "worm"], 4, seed=1)
    assert [machine.name.split()[0] for machine in machines] == ["arm", "worm"] * 2
    assert len(set(machines) - set(map(random_machine, range(200)))) == 4


def test_the_search_keeps_what_helps_and_changes_one_side_only(monkeypatch):
    best = {"a": 2.0, "b": 1.0, "c": 0.7}

    def cost(factors, _):
        return 1 + sum(abs(math.log(factors[name][1] / best[name])) for name in best)

    monkeypatch.setattr(spring, "cost", cost)
    found = spring.search(dict.fromkeys(best, (5.0, 1.0)), 1, [])
    assert found == {name: approx((5.0, value)) for name, value in best.items()}
