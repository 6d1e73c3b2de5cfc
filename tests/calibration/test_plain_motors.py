"""Plain motors: every figure is found, and nothing more is named."""

import random
from dataclasses import replace

import pytest
from pytest import approx

from bangbang_host.calibration.evidence import Evidence
from bangbang_host.calibration.refusals import Room
from bangbang_host.calibration.tryout import Trial, listen, on_trial
from bangbang_host.rig import Limits, Model, load_board
from bench.machines import random_motor
from bench.rigs import reference
from bench.truth import true_model
from benchmarks import calibrated
from calibration.bench_top import bench_top, rig_of

ESP32 = {"board": load_board("esp32"), "rate_hz": 1000, "encoder_pins": (18, 19)}
ESP32 |= {"bridge_pins": (25, 26), "enable_pins": ()}


def measured(top, travel=20_000, may_tune=()):
    """Calibrate, and check all that must hold on any motor."""
    found = top.axis.calibrate(travel)
    model, true = found.model, true_model(top.motor.physics)
    assert model.accel_counts_per_s2 == approx(true.accel_counts_per_s2, rel=0.03)
    assert model.time_constant_s == (
        true.time_constant_s and approx(true.time_constant_s, rel=0.03)
    )
    assert model.friction == approx(true.friction, abs=0.01 if true.friction else 0)
    assert model.load == approx(true.load, abs=0.01 if true.load else 0)
    assert model.dead_zone == approx(true.dead_zone, abs=0.01 if true.dead_zone else 0)
    assert model.lag_s == approx(true.lag_s, abs=0.0002)
    assert found.warnings == found.findings == ()
    assert len(model.stated().keys() - set(may_tune)) == 7  # no play, spring or other such figure
    assert found.test_moves_passed == found.test_moves
    assert top.reach < travel
    assert top.motor.position_counts == approx(top.start, abs=3 + 30 * bool(true.load))
    assert abs(top.motor.speed_counts_per_s) < 100
    assert top.axis.fault is None and top.axis.rig.model == model
    return found


@pytest.mark.parametrize("name", ["servo", "n20"])
def test_the_example_rigs_meet_the_move_targets_from_no_model(name):
    outcome = calibrated.outcome(name, reference(name), (200, -5_000))
    assert not outcome.complaint and outcome.passes(lags=0)
    assert abs(outcome.errors()["gain, %"]) < 3 and abs(outcome.errors()["tau, %"]) < 3
    assert outcome.board_time_s < 5 and outcome.reach_counts < calibrated.TRAVEL_COUNTS


def test_a_random_motor_is_measured():
    physics = random_motor(random.Random(0))
    with bench_top(rig_of("gearmotor", vars(physics))) as top:
        measured(top)


def test_a_weak_slow_motor_is_not_taken_for_a_reversed_one():
    physics = {"accel_counts_per_s2": 10_043, "time_constant_s": 0.3267, "friction": 0.0073}
    with bench_top(rig_of("gearmotor", physics | {"lag_s": 0.000134})) as top:
        measured(top)


@pytest.mark.parametrize(("leads", "channels"), [(False, -1), (True, -1)])
def test_any_polarity_works_and_the_next_move_arrives(leads, channels):
    with bench_top(rig_of("cart", {"reversed": leads})) as top:
        top.board.wiring.encoder_gain = channels
        assert measured(top).model.reversed == (leads != (channels < 0))
        top.axis.move_to(700)
        assert top.motor.position_counts == approx(700 * channels, abs=2.5)


def test_a_wide_dead_zone_is_measured():
    with bench_top(rig_of("gearmotor", {"dead_zone": 0.55, "reversed": True})) as top:
        measured(top)


@pytest.mark.parametrize(("name", "load"), [("cart", -0.25), ("wheel", 0.25)])
def test_a_load_that_runs_away_is_measured_and_left_held(name, load):
    with bench_top(rig_of(name, {"load": load})) as top:
        assert measured(top).holding
        top.board.run(0.6)  # beyond the lease
        assert top.axis.status().state == "holding"
        assert top.axis.position == approx(top.start, abs=40)


def test_a_few_hundred_counts_are_enough():
    with bench_top(rig_of("wheel")) as top:
        measured(top, 400)


@pytest.mark.parametrize(
    ("accel", "tau_s", "friction", "travel"), [(12_000, 0.03, 0.12, 2_000), (3_000, 0.07, 0.2, 500)]
)
def test_a_coarse_encoder_is_enough(accel, tau_s, friction, travel):
    physics = {"accel_counts_per_s2": accel, "time_constant_s": tau_s, "friction": friction}
    with bench_top(rig_of("gearmotor", physics)) as top:
        model = top.axis.calibrate(travel).model
    assert (model.accel_counts_per_s2, model.time_constant_s) == approx((accel, tau_s), rel=0.05)


def test_too_little_travel_gives_a_rough_model_and_says_so():
    with bench_top(rig_of("servo")) as top:
        assert "More travel" in top.axis.calibrate(100).warnings[-1]
        assert top.reach < 100


def test_a_stored_model_that_the_board_cannot_run_is_replaced():
    with bench_top(rig_of("cart", model=Model(1e9, 1e-4, friction=0.9, reversed=True))) as top:
        measured(top, 2_000)


def test_late_ticks_on_an_esp32_do_no_harm():
    with bench_top(rig_of("cart", **ESP32)) as top:
        top.board.jitter_s = 0.0004
        measured(top, may_tune=["softness"])


def test_lost_samples_do_no_harm():
    with bench_top(rig_of("gearmotor")) as top:

        def lose_bytes():
            top.board.run(0.03)
            top.board.to_laptop.clear()

        top.at(0.35, lose_bytes)
        measured(top)


def test_a_slow_laptop_keeps_the_board_alive(monkeypatch):
    misses = Evidence.misses
    with bench_top(rig_of("cart")) as top:

        def slowly(*args):
            top.board.run(0.05)
            return misses(*args)

        monkeypatch.setattr(Evidence, "misses", slowly)
        assert measured(top).motor_time_s < 2 and top.board.time_s > 3


def test_the_rigs_position_limits_narrow_the_travel():
    with bench_top(rig_of("cart", min_position_counts=-500, max_position_counts=9_000)) as top:
        measured(top)
        assert top.reach < 500


def test_drive_stays_within_the_rigs_limit():
    with bench_top(rig_of("cart", limits=Limits(max_drive=0.5))) as top:
        measured(top)
        assert top.top_duty < 0.51


def test_current_stays_within_the_rigs_limit():
    with bench_top(rig_of("cart", limits=Limits(max_current=0.6))) as top:
        assert measured(top).peak_current == 0.6
        assert top.motor.peak_current < 0.62


def test_under_a_speed_limit_it_says_that_the_model_is_only_good_there():
    with bench_top(rig_of("gearmotor", limits=Limits(2_000))) as top:  # one count a tick
        found = top.axis.calibrate(20_000)
        assert found.model.accel_counts_per_s2 == approx(264_000, rel=0.05)
        assert top.top_speed < 2_800
        assert "only good within max_speed" in found.warnings[-1]


def test_the_peak_current_bounds_that_of_a_reversal_at_full_speed():
    with bench_top(rig_of("cart")) as top:
        peak = top.axis.calibrate(20_000).peak_current
        top.axis.move_to(20_000, wait=False)
        top.axis.sleep(0.15)
        top.axis.move_to(0)
        assert 0.8 * peak < top.motor.peak_current <= peak


def test_a_sagging_supply_gives_the_model_at_full_drive():
    with bench_top(rig_of("cart", {"supply_sag": 0.2})) as top:
        found = top.axis.calibrate(20_000)
    assert found.model.accel_counts_per_s2 == approx(2_450_000 / 1.2, rel=0.01)
    assert found.model.load == 0 and "sags by about 20%" in found.warnings[-1]


def test_a_bridge_that_coasts_between_pulses_is_named(monkeypatch):
    with bench_top(rig_of("cart")) as top:
        motor, braking, advance = top.motor, top.motor.physics, top.motor.advance

        def coasting(duration_s, duty):
            tau_s = braking.time_constant_s / max(abs(duty or 0), 0.001)
            motor.physics = replace(braking, time_constant_s=tau_s)
            advance(duration_s, duty)

        monkeypatch.setattr(motor, "advance", coasting)
        assert "coasts between PWM pulses" in top.axis.calibrate(20_000).warnings[-1]


def test_encoder_noise_is_reported_with_its_cure():
    def spikes():
        top.board.wiring.illegal_transitions += 12

    with bench_top(rig_of("cart", {"flicker_per_s": 100})) as top:
        spikes()  # earlier ones are not this calibration's
        top.at(0.3, spikes)
        found = top.axis.calibrate(2_000)
    assert found.model.accel_counts_per_s2 == approx(2_450_000, rel=0.03)
    assert "at once 12 times" in found.warnings[0] and "100 nF" in found.warnings[0]


def test_a_pulse_pushes_and_pulls_for_equal_times(trial):
    axis = trial("wheel").axis
    with on_trial(axis.channel, Room(1000, False)) as tried:
        tried.use(axis.rig.model)
        tried.start_pulse(0.5, 3)
        listen([tried], Trial.pulse_is_over)
    assert [drive for drive in tried.run.drive if drive] == [0.5] * 3 + [-0.5] * 3
