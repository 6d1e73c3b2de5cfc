from dataclasses import replace

import pytest

from bench.machines import example_machine
from bench.truth import true_model
from benchmarks.soak import soak


@pytest.mark.parametrize(("name", "board"), [("belt-cart", "pico"), ("geared-wheel", "esp32")])
def test_a_short_soak_raises_no_alarm(name, board):
    machine = example_machine(name)
    figures = list(soak(machine, true_model(machine.physics), board, 20))
    assert [figure for figure in figures if not figure.met] == []
    assert max(figure.value for figure in figures if figure.what.startswith("error")) < 3


def test_the_soak_reports_a_fault():
    machine = example_machine("geared-wheel")
    model = replace(true_model(machine.physics), reversed=True)
    missed = next(figure for figure in soak(machine, model, "pico", 12) if not figure.met)
    assert missed.where.startswith("reversed: geared-wheel")
