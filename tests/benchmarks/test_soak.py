from dataclasses import replace

import pytest

from bench.machines import example_machine
from bench.truth import true_model
from benchmarks.soak import soak


@pytest.mark.parametrize(("name", "board"), [("belt-cart", "pico"), ("geared-wheel", "esp32")])
def test_a_short_soak_raises_no_alarm(name, board):
    machine = example_machine(name)
    result = soak(machine, true_model(machine.physics), board, 20)
    assert (result.faults, result.lost_samples) == ([], 0)
    assert result.finished_moves
    assert result.worst_error_counts < 3


def test_the_soak_reports_a_fault():
    machine = example_machine("geared-wheel")
    model = replace(true_model(machine.physics), reversed=True)
    assert soak(machine, model, "pico", 12).faults[0].startswith("reversed in move")
