"""What is the ESP32's own: its console, its counters, its resets and its one soft timer."""

import pytest

from bangbang_host import validate
from bangbang_host.axes import Axes
from bangbang_host.errors import BangbangError
from bangbang_host.link.frames import Frame, wire
from bangbang_host.rig import join_axes
from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.types import StepInput
from bench.rigs import rig_on
from bench.whole_board import Trial
from benchmarks import esp32

OPEN = """
import time
from bangbang.motion.supervisor import Supervisor
port = Supervisor("/bangbang.json").port
"""
SERVING = "import bangbang, time\naxis = bangbang.Axis(serve=True)\n"
FINE = {"accel_counts_per_s2": 2.5e7, "time_constant_s": 0.02, "friction": 0.03}


def two_carts():
    pins = {"encoder_pins": (18, 19), "bridge_pins": (21, 22)}
    return join_axes({"x": rig_on("cart", "esp32"), "y": rig_on("cart", "esp32", **pins)})


@pytest.mark.parametrize(("asleep_after_s", "busy_ms"), [(0.003, 1), (0.017, 1), (0.01, 12)])
def test_a_laptop_that_sleeps_cannot_stop_an_s3s_tick(trial, asleep_after_s, busy_ms):
    on = trial("cart", "esp32-s3")
    on.board.run(1.1)
    on.start_program(SERVING + f"while True: axis.poll(); time.sleep_ms({busy_ms})")
    on.axis.move_to(6000, wait=False)
    on.axis.sleep(asleep_after_s)
    on.board.chip.usb_suspended = True
    on.board.write(10 * Frame(wire.ACK, 0).to_board())  # some were still on their way
    on.board.run(1)
    assert (on.board.chip.blocked_s, on.board.resets) == (0, 0)
    assert on.motor.count == pytest.approx(6000, abs=2)
    on.board.chip.usb_suspended = False
    assert on.reconnect().position == on.motor.count


@pytest.mark.parametrize("board", ["esp32", "esp32-s3"])
def test_a_tick_too_fast_for_the_uart_thins_the_log_and_loses_nothing(trial, board):
    on = trial("gearmotor", board, rate_hz=2000)
    run = on.axis.move_to(3000)
    assert (run.info.ticks_per_sample, run.lost_samples, on.board.chip.blocked_s) == (2, 0, 0)
    assert validate(run).passed


def test_a_short_move_of_a_quick_motor_is_nearly_ideal_at_1_khz():
    assert esp32.move(rig_on("cart", "esp32"), 50).ratio <= 1.08


@pytest.mark.parametrize("before_the_switch_ms", [2, 3, 4, 5])
def test_a_long_move_has_braking_in_hand_for_a_pause(before_the_switch_ms):
    outcome = esp32.move(rig_on("cart", "esp32"), 900, pause_at_s=-before_the_switch_ms / 1000)
    assert outcome.ratio <= 1.08 and outcome.overshoot_counts < 10


def test_pauses_leave_the_schedule_where_it_was(trial):
    on = trial("gearmotor", "esp32")
    on.board.tick_cost_s = 50e-6
    on.axis.status()
    for pause_us in range(3000, 4000, 100):
        on.board.pause(pause_us * 1e-6)
        on.board.run(0.01)
    on.axis.sleep(0.05)
    assert on.axis.move_by(100).late_us.max() == 0


def test_two_axes_share_one_timer_and_keep_a_fault_each_through_a_reset():
    with Trial(two_carts()) as on:
        axes = Axes(on.port, on.rig)
        axes["x"].move_to(300)
        on.board.wirings[1].motor.jammed = True
        with pytest.raises(BangbangError, match="stalled"):
            axes["y"].move_to(300)
        assert len(on.board.chip.timers) == 1
        assert axes["x"].position == pytest.approx(300, abs=2)
        on.board.reset(whole_chip=True)
        assert [each.fault for each in Axes(on.port, on.rig).values()] == [None, "stalled"]


def test_machine_reset_takes_the_drive_off_though_ledc_runs_on(trial):
    on = trial("gearmotor", "esp32")
    on.board.run(1.1)
    on.start_program(
        "import bangbang, machine\naxis = bangbang.Axis()\naxis.move_by(9000, wait=False)\n"
        "axis.sleep_ms(10)\nmachine.reset()"
    )
    on.wait_for_drive()
    on.board.run(0.5)
    assert on.board.resets == 1
    assert on.last_driven_s - on.first_driven_s < 0.015


def test_the_ticks_cost_includes_its_writes_to_ledc(trial):
    on = trial("gearmotor", "esp32")
    on.board.chip.ledc_write_s = 186e-6
    assert on.axis.status().tick_cost_us == pytest.approx(2 * 186, abs=10)


@pytest.mark.parametrize("rate_per_s", [200_000, -200_000])
def test_steps_are_counted_with_none_lost_though_nobody_reads_them(trial, rate_per_s):
    on = trial("gearmotor", "esp32", input=StepInput(18, 19, None, None, 1))
    on.board.run(1.1)
    on.run_program(OPEN + "steps = port.step_counter(18, 19)")
    began_s = on.board.time_s
    on.board.watchers.append(
        lambda: setattr(on.wiring, "steps", int(rate_per_s * min(on.board.time_s - began_s, 0.25)))
    )
    on.board.run(0.3)
    assert int(on.run_program("print(steps.read())")) == rate_per_s // 4


def test_an_s3_says_when_it_has_no_counter_left(trial):
    on = trial("gearmotor", "esp32-s3")
    on.board.run(1.1)
    more = "counters = [port.step_counter(1, 2) for _ in range(3)]\n"
    assert on.run_program(OPEN + more + "counters[0].close(); port.step_counter(1, 2)") == ""
    assert "no pulse counter is free" in on.run_program("port.step_counter(1, 2)")


def test_a_long_pause_at_half_a_million_counts_a_second_loses_none(trial):
    on = trial("gearmotor", "esp32", model=None, simulation=Simulation(**FINE))
    on.axis.status()
    on.motor.push = 1
    on.board.run(0.1)
    on.board.pause(0.05)
    on.board.run(0.06)
    on.motor.push = 0
    on.board.run(0.3)
    assert on.axis.position == on.motor.count > 50_000


def test_an_esp32_pico_d4_is_an_esp32(trial):
    on = trial("gearmotor", "esp32")
    on.board.chip.machine_name = "TinyPICO with ESP32-PICO-D4"
    on.axis.move_to(100)
    assert on.axis.position == pytest.approx(100, abs=2)
