import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from bench.report import Figure, report
from bench.score import QUIET_S, Trace, score

TICK_S = 0.0005


@pytest.fixture
def trace():
    """A second's move to 50. The motor is last outside the band at tick 100, the load at 300."""
    trace = Trace.of(TICK_S, [(tick * TICK_S, 50, 44, 0, 0, -0.25, 0) for tick in range(2_000)])
    trace.position_counts[[0, 100]], trace.load_counts[[0, 300]] = (0, 53), (0, 49)
    return trace


def scored(trace, ideal_s=0.05, **more):
    return score(trace, 50, ideal_s, quiet_s=QUIET_S, **more)


def test_motor_and_load_are_scored_from_their_last_moments_outside_the_band(trace):
    move = scored(trace)
    assert (move.ratio(0), move.load_ratio) == approx(((100 + 1 / 6) / 100, 300.5 / 100))
    assert (move.overshoot_counts, move.hunts, move.met) == (3, False, True)


def test_times_run_from_zero_and_not_from_the_first_row(trace):
    trace.time_s[:] -= 0.01
    assert scored(trace).settling_s == approx((80 + 1 / 6) * TICK_S)


def test_a_slow_move_misses_unless_the_machine_rings_for_that_long(trace):
    assert not scored(trace, 0.04).met
    assert scored(trace, 0.04, ring_hz=50).met


def test_overshoot_misses_unless_the_optimum_has_it_too(trace):
    trace.position_counts[100] = 53.6
    assert not scored(trace).met
    assert scored(trace, unavoidable_counts=1).met


def test_a_drive_that_stirs_at_the_end_hunts(trace):
    trace.drive[1_400] = 0
    assert scored(trace).met
    trace.drive[1_900] = -0.19
    assert (scored(trace).hunts, scored(trace).met) == (True, False)


def test_nothing_has_settled_after_a_fault_or_if_the_motor_strays_at_the_end(trace):
    faulty = scored(trace, fault="stalled")
    trace.position_counts[1_900] = 47
    for move in faulty, scored(trace):
        assert (move.settling_s, move.load_ratio, move.met) == (math.inf, math.inf, False)


def test_a_report_gives_the_spread_the_misses_and_the_worst_case(capsys):
    times = [Figure("time", value, 2, f"case {value}") for value in (1.5, np.inf, 0.5)]
    report("Title", [*times, Figure("bytes", 1234)])
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()] == [
        "Title best median worst",
        "time 0.500 1.500 never MISSED: 2 of 3 <= 2 case inf",
        "bytes 1,234 1,234 1,234",
    ]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("machine", "no benchmark 'machine'"),
        ("soak machines --count 1", "one benchmark"),
        ("machines --count many", "many"),
    ],
)
def test_a_wrong_name_or_option_is_refused(words, complaint):
    command = [sys.executable, "-m", "benchmarks", *words.split()]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode and complaint in result.stderr and "Traceback" not in result.stderr
