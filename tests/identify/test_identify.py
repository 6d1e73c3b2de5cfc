import json
import math

import numpy as np
import pytest
from scipy.signal import lfilter

from bangbang_host.rig import load_rig
from logs.sketch import Motor, noise, steps, table

STEP = steps((0.1, 200))
STAIRS = steps((0.1, 60), (0.6, 120), (1.1, 180), (1.6, 255))


@pytest.fixture
def identify(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "log.csv").write_text(text)
        return cli("identify", "log.csv", *flags)

    return run


@pytest.fixture
def fit(identify):
    def run(text, *flags):
        result = identify(text, "--json", *flags)
        assert result.code == 0, result.err
        return json.loads(result.out)

    return run


def assert_finds(found, gain=20.0, tau_s=0.08):
    assert found["gain"] == pytest.approx(gain, rel=0.03)
    assert found["time_constant_s"] == pytest.approx(tau_s, rel=0.1)


def assert_refused(result, *words):
    assert (result.code, result.out, result.err.count("\n")) == (1, "", 1)
    assert all(word in result.err for word in words), result.err


def pid(t, position, speed):
    return 0 if t < 0.05 else round(np.clip(1.5 * (1500 - round(position)), -255, 255))


@pytest.mark.parametrize("reading", ["noisy speed", "counts a row", "filtered speed", "counts"])
@pytest.mark.parametrize(
    ("drive", "friction"),
    [
        (STEP, 0),
        (STAIRS, 25),
        (steps((0.1, 255), (0.6, 0), (1.1, -150), (1.6, 0)), 25),
        (lambda t, *_: round(255 * math.sin(4 * t * (1 + t))), 10),
        (pid, 10),
    ],
    ids=["step", "stairs", "both ways", "sweep", "closed loop"],
)
def test_it_finds_the_motor_from_any_drive_and_any_reading(fit, drive, friction, reading):
    t, u, x, v = Motor(friction=friction, delay_s=0.01).log(drive, 2.1)
    per_row = np.diff(np.floor(x), prepend=0) / 0.005
    name, values = {
        "noisy speed": ("speed", v + noise(v, 60)),
        "counts a row": ("speed", per_row),
        "filtered speed": ("speed", lfilter([0.4], [1, -0.6], per_row)),
        "counts": ("encoder", np.floor(x) + 70_000),
    }[reading]
    assert_finds(fit(table(f"millis,pwm,{name}", t * 1e3, u, values)))


def test_friction_and_delay_are_in_the_logs_own_units(fit):
    motor = Motor(gain=30, tau_s=0.2, friction=1.5, delay_s=0.03)
    t, u, _, v = motor.log(steps((0.2, 4), (1.4, 12), (2.6, 7)), 4, 0.01)
    found = fit(table("Time (s),Voltage (V),Speed (rpm)", t, u, v + noise(v, 2)))
    assert_finds(found, 30, 0.2)
    assert found["friction"] == pytest.approx(1.5, rel=0.05)
    assert found["delay_s"] == pytest.approx(0.03, abs=0.004)
    assert found["undetermined"] == {}


def test_the_stated_uncertainty_is_about_the_true_scatter(fit):
    t, u, _, v = Motor().log(STEP)
    fits = [fit(table("ms,pwm,rpm", t * 1e3, u, v + noise(v, 120, seed))) for seed in range(12)]
    for name in ("gain", "time_constant_s"):
        stated = np.mean([found["uncertainty"][name] for found in fits])
        assert 0.5 < stated / np.std([found[name] for found in fits]) < 2.5


def test_a_motor_that_is_already_turning(fit):
    t, u, _, v = Motor().log(steps((0, 100), (0.4, 160)), speed=2000)
    assert_finds(fit(table("t,u,y", t, u, v + noise(v, 15))))


def test_a_motor_that_never_stops_and_spends_most_of_its_drive_on_friction(fit):
    t, u, _, v = Motor(friction=150).log(steps((0, 170), (0.4, 200)), speed=400)
    found = fit(table("ms,pwm,rpm", t * 1e3, u, -v + noise(v, 10)))
    assert_finds(found, gain=-20)
    assert found["friction"] == pytest.approx(150, rel=0.02)


def test_a_count_that_runs_down_after_a_wait_with_no_drive_column(fit):
    t, _, x, _ = Motor().log(steps((0.7, 255)), 2)
    found = fit(table("time,leftEncoder", 65_605 + t * 1e3, 28_000 - np.floor(x)), "--step", 255)
    assert_finds(found, gain=-20)
    assert found["delay_s"] is None


def test_a_bare_column_of_speeds(fit):
    *_, v = Motor().log(steps((0, 100)))
    assert_finds(fit(table("", v), "--speed", 1, "--period", 0.005, "--step", 100))


def test_a_bridge_that_coasts_at_zero_drive(fit):
    t, u, _, v = Motor(friction=10, coast=0.1).log(steps((0.1, 255), (0.7, 0)), 2)
    assert_finds(fit(table("ms,pwm,rpm", t * 1e3, u, v + noise(v, 20))))


@pytest.mark.parametrize("seed", range(6))
def test_one_drive_and_then_none_gives_the_gain_of_a_motor_without_friction(fit, seed):
    t, u, _, v = Motor().log(steps((0.1, 255), (0.6, 0)), 1.2)
    found = fit(table("ms,pwm,rpm", t * 1e3, u, v + noise(v, 60, seed)))
    assert_finds(found)
    assert found["friction"] < 3


def test_a_few_wild_readings_are_left_out(fit):
    t, u, _, v = Motor().log(STEP)
    v[[30, 120]] = 65_535
    found = fit(table("ms,pwm,rpm", t * 1e3, u, v))
    assert_finds(found)
    assert "Left out 2 wild reading(s)." in found["notes"]


def test_one_drive_cannot_tell_friction_from_gain(fit, identify):
    t, u, _, v = Motor(friction=40).log(STEP)
    text = table("ms,pwm,rpm", t * 1e3, u, v)
    found = fit(text)
    assert_finds(found, gain=16)
    assert (found["friction"], list(found["undetermined"])) == (None, ["friction"])
    assert "Friction       not determined" in identify(text).out


def test_a_log_that_ends_in_the_rise_gives_only_the_acceleration(fit):
    t, u, _, v = Motor(tau_s=2).log(STEP, 0.4)
    found = fit(table("ms,pwm,rpm", t * 1e3, u, v + noise(v, 3)))
    assert found["gain"] is found["time_constant_s"] is None
    assert found["accel"] == pytest.approx(10, rel=0.05)
    assert "Log for longer" in found["undetermined"]["gain"]


def test_a_slow_log_gives_only_the_gain(fit):
    t, u, _, v = Motor(tau_s=0.01).log(steps((0.3, 200)), 2, 0.1)
    found = fit(table("ms,pwm,rpm", t * 1e3, u, v + noise(v, 20)))
    assert found["gain"] == pytest.approx(20, rel=0.03)
    assert "Log faster" in found["undetermined"]["time_constant_s"]


_T = np.arange(400) * 0.005
_SINCE = np.maximum(_T - 0.1, 0)
JUNK = {
    "noise": noise(_T, 100),
    "a sine": 500 * np.sin(20 * _T),
    "ringing": 900 * (1 - np.exp(-3 * _SINCE) * np.cos(25 * _SINCE)),
    "a jam": 900 * (1 - np.exp(-_SINCE / 0.08)) * (_T < 1),
    "a random walk": np.cumsum(noise(_T, 20, seed=4)),
    "a runaway": np.exp(4 * _T),
    "two rises": 500 * (2 - np.exp(-_SINCE / 0.05) - np.exp(-np.maximum(_T - 1, 0) / 0.05)),
}


@pytest.mark.parametrize("name", JUNK)
@pytest.mark.parametrize("column", ["speed", "position"])
def test_what_is_not_this_motor_is_refused(identify, name, column):
    values = JUNK[name] if column == "speed" else np.floor(np.cumsum(JUNK[name]) / 20)
    text = table(f"ms,pwm,{column}", _T * 1e3, 200 * (_T >= 0.1), values)
    assert_refused(identify(text), "does not fit")


def test_a_drive_logged_without_its_sign_is_refused(identify):
    t, u, _, v = Motor().log(steps((0.1, 200), (0.5, -200)))
    assert_refused(identify(table("ms,pwm,rpm", t * 1e3, abs(u), v)), "signed drive")


def test_a_dead_encoder_and_a_missing_drive_are_named(identify):
    t, u, _, v = Motor().log(STEP)
    assert_refused(identify(table("ms,pwm,rpm", t * 1e3, u, 0 * v)), "rpm never changes")
    assert_refused(identify(table("ms,rpm", t * 1e3, v)), "--drive", "--step")


def test_the_model_goes_to_a_rig_that_plan_can_use(identify, cli, tmp_path):
    t, u, x, _ = Motor(friction=25).log(STAIRS, 2.1)
    text = table("ms,pwm,counts", t * 1e3, u, np.floor(x))
    assert_refused(identify(text, "--write", "rig.toml"), "--full-drive", "255")
    assert not (tmp_path / "rig.toml").exists()

    assert identify(text, "--write", "rig.toml", "--full-drive", 255).code == 0
    model = load_rig("rig.toml").model
    assert model.accel_counts_per_s2 == pytest.approx(20 * 255 / 0.08, rel=0.03)
    assert model.friction == pytest.approx(25 / 255, rel=0.05)
    assert cli("plan", "--rig", "rig.toml", "--position", 1000).code == 0
    assert_refused(identify(text, "--write", "rig.toml", "--full-drive", 255), "--force")


def test_rpm_needs_a_scale_to_become_a_model(identify):
    t, u, _, v = Motor(gain=1).log(STEP)
    text, flags = table("ms,pwm,rpm", t * 1e3, u, v), ("--write", "rig.toml", "--full-drive", 255)
    assert_refused(identify(text, *flags), "--counts-per-unit")
    assert identify(text, *flags, "--counts-per-unit", 32).code == 0
    assert load_rig("rig.toml").model.accel_counts_per_s2 == pytest.approx(102_000, rel=0.03)


def test_drift_never_passes_for_a_time_constant(identify):
    for seed in range(12):
        walk = np.cumsum(noise(_T, 20, seed))
        assert_refused(identify(table("ms,pwm,rpm", _T * 1e3, 200 * (_T >= 0.1), walk)))


def test_a_speed_that_wanders_still_gives_its_gain_with_a_warning(fit):
    t, u, _, v = Motor().log(STEP, 3)
    found = fit(table("ms,pwm,rpm", t * 1e3, u, v * (1 + 0.1 * np.sin(7 * t) * (t > 0.5))))
    assert found["gain"] == pytest.approx(20, rel=0.03)
    assert found["misfit"] > 0.06
    assert any("rough" in note for note in found["notes"])


@pytest.mark.parametrize("hunting", [0, 4])
@pytest.mark.parametrize("name", ["position", "encoder"])
def test_a_controllers_move_is_no_step(identify, name, hunting):
    t, _, x, _ = Motor(friction=10).log(lambda t, x, v: np.clip(0.4 * (900 - x), -100, 100), 3)
    text = table(f"time (s),{name}", t, np.rint(x + hunting * np.sin(15 * t)))
    assert_refused(identify(text, "--step", 100), "comes to rest", "--drive", "validate")


def test_a_motor_that_outruns_every_drive_is_refused(identify):
    t, u, _, v = Motor(tau_s=0.3).log(steps((0, 10), (1, 12)), 2, speed=4000)
    assert_refused(identify(table("ms,pwm,rpm", t * 1e3, u, v)), "no drive in the log could")


@pytest.mark.parametrize("is_zeroed", [True, False])
def test_recordings_in_one_file_are_fitted_together(fit, is_zeroed):
    motor, text, start = Motor(friction=8), "power,time,angle\n", 0
    for power in range(-100, 101, 20):
        t, u, x, _ = motor.log(steps((0, power)), 0.6, 0.01)
        text += table("", u, t + 0.003, np.floor(x) + start)
        start += 0 if is_zeroed else round(1.1 * x[-1])
    found = fit(text)
    assert_finds(found)
    assert found["friction"] == pytest.approx(8, rel=0.05)
    assert any("11 recordings" in note for note in found["notes"])


def test_a_recording_may_begin_with_the_motor_still_turning(fit):
    t, u, _, v = Motor(tau_s=0.15).log(steps((0, 100), (0.5, 250), (1, 150)), 1.5)
    assert_finds(fit(table("ms,pwm,rpm", np.rint(t * 1e3) % 500, u, v)), tau_s=0.15)


@pytest.mark.parametrize(("name", "per_row"), [("rpm", 1 / 0.02), ("pulses", 1)])
def test_a_motor_that_sticks_until_70_percent(fit, name, per_row):
    levels = [*range(0, 101, 10), *range(90, -1, -10)]
    drive = steps(*((0.6 * n, level) for n, level in enumerate(levels)))
    t, u, x, _ = Motor(friction=25, breakaway=65).log(drive, 12.6, 0.02)
    found = fit(table(f"ms,pwm,{name}", t * 1e3, u, np.diff(np.floor(x), prepend=0) * per_row))
    assert_finds(found)
    assert (found["friction"], found["breakaway"]) == pytest.approx((25, 65), rel=0.03)
    assert any("counts per row" in note for note in found["notes"]) == (name == "pulses")


def test_a_motor_that_was_only_braked_is_not_said_to_stick(fit):
    t, u, x, _ = Motor(friction=10).log(pid, 2)
    assert fit(table("ms,pwm,counts", t * 1e3, u, np.floor(x)))["breakaway"] is None


@pytest.mark.parametrize("tau_s", [0.012, 0.025, 0.06])
def test_the_mean_speed_over_a_slow_row_is_not_taken_for_a_lag(fit, tau_s):
    drive = steps((0.5, 210), (1.5, 0), (2.5, -180), (3.5, 0))
    t, u, x, _ = Motor(tau_s=tau_s, friction=10).log(drive, 4.5, 0.05)
    speed = np.diff(np.floor(x), prepend=0) / 0.05 * (1 + noise(t, 0.02))
    found = fit(table("ms,pwm,speed", t * 1e3, u, speed))
    if tau_s < 0.03:
        assert "Log faster" in found["undetermined"]["time_constant_s"]
    else:
        assert_finds(found, tau_s=tau_s)
        assert found["delay_s"] < 0.005


def test_a_speed_that_is_not_in_proportion_widens_the_errors_but_withholds_nothing(fit):
    text = "ms,power,angle\n"
    for power in range(-100, 101, 20):
        t, _, x, _ = Motor(friction=3).log(steps((0, np.clip(power, -88, 88))), 1, 0.01)
        text += table("", t * 1e3, 0 * t + power, np.floor(x))
    found = fit(text)
    assert found["time_constant_s"] == pytest.approx(0.08, rel=0.1)
    assert abs(found["gain"] - 20) < 2 * found["uncertainty"]["gain"]
