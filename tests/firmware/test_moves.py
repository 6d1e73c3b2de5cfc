"""The whole firmware in the simulator, through each chip's port and each bridge."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bangbang_host import BangbangError, Fault, validate
from bangbang_host.bundle.firmware import LIBRARY, sources
from bangbang_host.bundle.shrink import shrink
from bangbang_host.rig import Limits, load_driver
from bangbang_host.virtual.launch import simulated
from bench.rigs import BOARDS, RIGS, limits_of, reference, rig_on
from bench.truth import true_model
from bench.whole_board import Trial

every_port = pytest.mark.parametrize("board", ["pico", "esp32"])
DRIVERS = "drv8833", "drv8871", "tb6612fng", "l298n", "bts7960", "pwm-dir"


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("name", RIGS)
def test_moves_pass_validation_with_overflow_trapped(name, board):
    rig = rig_on(name, board)
    with Trial(rig, simulated(rig, trap_overflow=True)) as on:
        for target in 200, -1800:
            verdict = validate(on.axis.move_to(target, after="hold"))
            assert verdict.passed, verdict.moves[0].failures
            assert on.motor.position_counts == pytest.approx(target, abs=2.5)


@pytest.mark.parametrize("name", RIGS)
def test_a_new_target_at_speed_is_reached_in_minimum_time(trial, name):
    axis = trial(name).axis
    axis.move_to(20_000, wait=False)
    axis.sleep(0.04)
    verdict = validate(axis.move_to(-300, after="hold"))
    assert verdict.passed
    assert verdict.moves[1].start_speed_counts_per_s > 2000


def test_at_10_khz_every_tick_is_logged(trial):
    run = trial("gearmotor", rate_hz=10_000).axis.move_to(1500)
    assert validate(run).passed
    assert len(run.tick) > 2000


@every_port
def test_the_firmware_is_the_same_once_shrunk(trial, board):
    plain, shrunk = (trial("gearmotor", board, min_position_counts=-200) for _ in range(2))
    for name, source in shrink(sources()).items():
        shrunk.board.files.put(f"{LIBRARY}/{name}", source.encode())
    for on in plain, shrunk:
        on.axis.home()
    assert np.array_equal(plain.axis.move_to(700).drive, shrunk.axis.move_to(700).drive)


def test_relative_moves_do_not_add_up_their_errors(trial):
    axis = trial("n20").axis
    for _ in range(12):
        run = axis.move_by(7)
    assert run.moves[0].target_counts == 84


def test_limits_given_with_a_move_only_tighten_the_rigs(trial):
    axis = trial(limits=Limits(max_speed_counts_per_s=4000)).axis
    run = axis.move_to(2000, max_speed="9000", max_drive="80%")
    assert run.moves[0].limits == Limits(max_speed_counts_per_s=4000, max_drive=0.8)
    assert validate(run).passed
    assert abs(run.drive).max() <= 0.8


def test_with_an_acceleration_limit_a_motor_follows_the_papers_parabolas(trial):
    verdict = validate(trial().axis.move_to(1000, max_accel=30_000))
    assert verdict.passed
    assert verdict.moves[0].minimum_time_s == pytest.approx(2 * math.sqrt(1000 / 30_000), rel=0.01)


@pytest.mark.parametrize("name", RIGS)
def test_the_textbook_law_is_logged_and_then_brought_to_rest(trial, name):
    on = trial(name)
    run = on.axis.move_to(500, law="textbook")
    assert set(np.abs(run.drive[run.state == 1])) <= {0, 1}
    assert (on.axis.fault, on.axis.status().armed) == (None, False)


@pytest.mark.parametrize("name", ["wheel", "servo"])
def test_stop_brakes_to_rest(trial, name):
    on = trial(name)
    on.axis.move_to(50_000, wait=False)
    on.axis.sleep(0.1)
    on.axis.stop()
    assert abs(on.motor.speed_counts_per_s) < 30
    assert on.axis.fault is None


def test_the_position_carries_on_across_the_32_bit_wrap(trial):
    axis = trial().axis
    axis.zero(2**31 - 300)
    run = axis.move_by(1000)
    assert validate(run).passed
    assert axis.position == pytest.approx(700 - 2**31, abs=2)


def test_a_move_of_over_2_to_the_24_counts_is_refused(trial):
    on = trial()
    with pytest.raises(BangbangError, match="at most 16777216"):
        on.axis.move_to(2**24 + 1)
    assert math.isnan(on.first_driven_s)


@pytest.mark.parametrize("board", ["esp32", "esp32-s3"])
def test_the_16_bit_counter_is_followed_across_its_limits(trial, board):
    on = trial("servo", board)
    for target in 32_000, 70_000, -32_000, -32_001, -40_000:
        on.axis.move_to(target, after="hold")
        assert on.axis.position == on.motor.count == pytest.approx(target, abs=2)


@pytest.mark.parametrize("name", RIGS)
def test_esp32_arrives_through_jitter_and_a_pause_at_the_switch(trial, name):
    on = trial(name, "esp32")
    on.board.jitter_s, paused = 200e-6, []

    def pause_once():
        if (on.board.duty or 0) < 0.99 and on.motor.position_counts > 100 and not paused:
            paused.append(on.board.pause(0.003))

    on.board.watchers.append(pause_once)
    run = on.axis.move_to(2000, after="hold")
    assert on.motor.position_counts == pytest.approx(2000, abs=2.5)
    assert run.lost_samples == 0
    assert run.late_us.max() > 2000
    assert validate(run).late_ticks


def test_esp32_streams_a_long_move_without_ever_blocking_on_its_uart(trial):
    on = trial("n20", "esp32")
    run = on.axis.move_to(20_000)
    assert (run.lost_samples, on.board.chip.blocked_s) == (0, 0)


@every_port
@pytest.mark.parametrize("driver", DRIVERS)
def test_each_bridge_at_its_pins(trial, board, driver):
    bridge = load_driver(driver)
    enables = (4,) if bridge.enables else ()
    on = trial("gearmotor", board, driver=bridge, enable_pins=enables)
    levels = on.board.chip.levels

    def pins():
        return tuple(levels[pin] for pin in on.rig.bridge_pins)

    for way, driving, between in (1, "forward", "forward_off"), (-1, "reverse", "reverse_off"):
        on.axis.move_by(way * 5000, max_drive=0.2, wait=False)
        on.axis.sleep(0.05)
        mean = 0.2 * np.array(getattr(bridge, driving)) + 0.8 * np.array(getattr(bridge, between))
        assert pins() == pytest.approx(mean, abs=0.001)
        assert on.board.duty == pytest.approx(way * 0.2, abs=0.001)
        on.axis.release()
        assert (pins(), on.board.duty) == (bridge.forward_off, 0)
    on.axis.move_by(20, after="coast")
    assert on.board.duty == (0 if bridge.coast is None else None)
    assert all(levels[pin] == 0 for pin in enables)


@every_port
@pytest.mark.parametrize("name", ["wheel", "n20", "cart"])
@pytest.mark.parametrize("start", [0, -700])
def test_home_finds_the_switch_from_either_side_of_it(trial, board, name, start):
    on = trial(name, board, switches=True)
    on.wiring.switches_at_counts = (-600, 5000)
    on.wiring.place(start)
    on.axis.home()
    assert on.motor.position_counts - on.axis.position == pytest.approx(-600, abs=12)
    on.axis.move_to(300)


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("stop", [0, 800])
def test_home_finds_a_hard_stop_at_low_drive(trial, name, stop):
    on = trial(name)
    on.motor.hard_stops_counts = (-5000, stop)
    on.axis.home(1)
    assert on.motor.position_counts - on.axis.position == pytest.approx(stop, abs=1)
    assert on.motor.peak_current < 0.55


def test_home_does_not_take_a_dead_encoder_for_a_stop(trial):
    on = trial()
    on.wiring.encoder_gain = 0
    with pytest.raises(Fault, match="stalled"):
        on.axis.home()


def test_home_gives_up_beyond_the_travel(trial):
    on = trial(min_position_counts=0, max_position_counts=400)
    on.motor.hard_stops_counts = (-math.inf, math.inf)
    with pytest.raises(Fault, match="home_not_found"):
        on.axis.home()
    assert on.motor.position_counts > -700


@pytest.mark.parametrize("board", ["pico", "esp32"])
@pytest.mark.parametrize(("drop", "dead_zone"), [(0.2, 0.0), (0.13, 0.21)])
def test_a_bridge_that_loses_voltage_brakes_within_a_current_limit(trial, board, drop, dead_zone):
    physics = replace(reference("gearmotor"), bridge_drop=drop, dead_zone=dead_zone)
    on = trial("gearmotor", board, simulation=physics, model=true_model(physics))
    on.axis.move_to(-2000)
    assert on.motor.peak_current > 0.9
    on.motor.peak_current = 0
    run = on.axis.move_to(0, max_current=0.4)
    assert run.position_counts.max() <= 3
    assert on.motor.peak_current == pytest.approx(0.4 * (1 - drop), abs=0.04)


def test_a_board_with_other_settings_than_the_rig_does_not_move(trial):
    on = trial()
    on.rig = replace(on.rig, band_counts=5)
    with pytest.raises(BangbangError, match="bangbang flash"):
        on.axis.move_to(100)
    assert math.isnan(on.first_driven_s)


@pytest.mark.parametrize("switches", [True, False])
def test_home_backs_off_and_comes_again_slowly(trial, switches):
    on = trial(switches=switches)
    on.wiring.switches_at_counts = (-600, 5000)
    on.motor.hard_stops_counts = (-math.inf if switches else -600, math.inf)
    seen = []
    on.board.watchers.append(
        lambda: seen.append((on.motor.position_counts, on.motor.speed_counts_per_s))
    )
    on.axis.home()
    position, speed = np.array(seen).T
    first, second = np.flatnonzero(np.diff((position < -595) * 1) > 0)
    assert position[first:second].max() > -560
    assert abs(speed[second]) < abs(speed[first]) / 3
    assert on.motor.position_counts - on.axis.position == pytest.approx(-600, abs=1.5)


@pytest.mark.parametrize("name", ["geared-wheel", "belt-cart", "arm"])
@pytest.mark.parametrize("limits", ["none", "all four"])
def test_a_machine_that_rebounds_homes_against_a_hard_stop(trial, name, limits):
    on = trial(name, limits=limits_of(name, limits))
    on.motor.hard_stops_counts = (-math.inf, 500)
    on.axis.home(1)
    assert on.motor.position_counts - on.axis.position == pytest.approx(500, abs=1.5)


@pytest.mark.parametrize("stop", [150, 153, 156, 159])
def test_home_lets_the_gears_throw_the_motor_back_from_a_stop(trial, stop):
    physics = replace(reference("geared-wheel"), load_share=0.16, ring_hz=100, ring_damping=0.02)
    on = trial("geared-wheel", simulation=physics, model=true_model(physics))

    def stop_the_load():
        if on.motor.load_position_counts > stop:
            on.motor.load_position_counts, on.motor.load_speed_counts_per_s = stop, 0

    on.board.watchers.append(stop_the_load)
    on.axis.home(1)
    assert on.motor.position_counts - on.axis.position == pytest.approx(stop + 5, abs=4)
