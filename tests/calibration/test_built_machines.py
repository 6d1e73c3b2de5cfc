"""Machines with gears, belts and loads: what is there is found and named, and nothing else."""

from dataclasses import replace

from pytest import approx

from bangbang_host.rig import Limits, Scale
from bench.truth import true_model
from calibration.bench_top import bench_top, rig_of


def calibrated(rig, travel, home=0):
    """The result, the truth and the findings, after checking what must hold on any machine."""
    with bench_top(rig) as top:
        top.axis.zero(home)
        found = top.axis.calibrate(travel)
        assert top.reach < travel and top.board.time_s < 10
        assert top.axis.position == approx(home, abs=10) and top.axis.fault is None
    model, true = found.model, true_model(rig.simulation)
    assert model.accel_counts_per_s2 == approx(true.accel_counts_per_s2, rel=0.04)
    assert model.time_constant_s == approx(true.time_constant_s, rel=0.07)
    assert model.friction == approx(true.friction, abs=0.025)
    assert model.gear_friction == approx(true.gear_friction, abs=0.04)
    assert model.load_share == approx(true.load_share, abs=0.05)
    assert found.test_moves_passed >= found.test_moves - 2
    assert not any("sags" in warning for warning in found.warnings)
    return found, true, " ".join(found.findings)


def test_a_belt_rings_and_has_no_play():
    found, true, words = calibrated(rig_of("belt-cart"), 15_000)
    assert found.model.ring_hz == approx(true.ring_hz, rel=0.03)
    assert found.model.stated().keys() - {"softness", "braking"} == true.stated().keys()
    assert "rings against the motor at 65 Hz, which adds up to 15 ms" in words


def test_an_arm_is_found_where_it_hangs_counted_from_the_zero():
    found, true, words = calibrated(rig_of("arm"), 1_400, home=500)
    model = found.model
    assert (model.arm_load, model.arm_turn_counts) == (approx(true.arm_load, abs=0.02), 3_200)
    assert model.arm_lowest_counts == approx(500, abs=40)
    assert model.play_counts == approx(true.play_counts, rel=0.3)
    assert "an arm" in words and "spring" not in words and not found.holding


def test_a_spring_is_found_where_it_is_slack_counted_from_the_zero():
    rig = replace(rig_of("geared-wheel", {"spring_per_count": 2e-4}), scale=Scale())
    found, _, words = calibrated(rig, 1_500, home=-1_000)
    assert found.model.spring_per_count == approx(2e-4, rel=0.1)
    assert found.model.load / found.model.spring_per_count == approx(-1_000, abs=60)
    assert "like a spring" in words and "arm" not in words


def test_a_weak_bridge_is_allowed_for_and_its_cost_is_told():
    rig = rig_of("geared-wheel", {"current_limit": 0.5, "bridge_drop": 0.15})
    found, true, words = calibrated(rig, 15_000)
    assert found.model.current_limit == approx(true.current_limit, rel=0.05) == found.peak_current
    assert found.model.dead_zone == approx(true.dead_zone, abs=0.03)
    assert "limits the current" in words and "% slower" in words
    assert not (found.model.spring_per_count or found.model.arm_load or found.warnings)


def test_a_heavy_load_behind_play_is_not_taken_for_reversed_under_low_limits():
    with bench_top(rig_of("arm", limits=Limits(1_500, 20_000))) as top:
        model = top.axis.calibrate(1_400).model
    # Moves this gentle cannot tell a stronger motor from stiffer gears.
    driving = model.accel_counts_per_s2 * (1 - model.gear_friction)
    assert driving == approx(83_500, rel=0.1) and not model.reversed


def test_gears_with_no_play_do_not_ring():
    rigid = {"ring_hz": None, "play_counts": 0, "gear_friction": 0.35}
    found, _, words = calibrated(rig_of("geared-wheel", rigid), 4_000)
    assert found.model.ring_hz is None
    assert words.startswith("The gears lose 3") and len(found.findings) == 1
