"""The Picos' port, on the simulator's registers."""

import pytest

from bangbang_host.rig import load_driver
from bench.rigs import robot
from bench.whole_board import Trial

AXIS = "import machine, rp2, time\nfrom bangbang import Axis\n"


@pytest.mark.parametrize("name", ["pololu-3pi-2040", "motor-2040", "xrp", "xrp-beta"])
def test_both_motors_of_a_robot_board_go_both_ways(name):
    with Trial(robot(name)) as on:
        for first, second in (400, 300), (-200, 500), (100, -100):
            targets = dict(zip((axis.axis for axis in on.rig.axes), (first, second), strict=True))
            on.traced(f"axes.move_to({targets})\nprint(axes.position)")
            assert [motor.count for motor in on.motors] == pytest.approx([first, second], abs=6)
            on.run_program("axes.close()")
            for wiring in on.board.wirings:
                wiring.place(0)


@pytest.mark.parametrize("pins", [(6, 7), (7, 6), (6, 14), (15, 7), (9, 34), (47, 32)])
@pytest.mark.parametrize("driver", ["drv8871", "pwm-dir"])
def test_the_bridge_can_be_on_any_two_pins(trial, driver, pins):
    on = trial(board="pico2", driver=load_driver(driver), bridge_pins=pins, enable_pins=())
    for target in 300, -100:
        on.axis.move_to(target)
        assert on.motor.count == pytest.approx(target, abs=2)


@pytest.mark.parametrize("pin", [31, 32, 47])
def test_a_switch_on_a_high_pin_stops_a_move(trial, pin):
    on = trial(board="pico2", estop_pin=pin)
    on.axis.move_to(9000, wait=False)
    on.wait_for_drive()
    on.wiring.open_pins.add(pin)
    on.board.run(0.002)
    assert not on.board.duty


@pytest.mark.parametrize(
    "changes", [{"estop_pin": 40, "min_switch_pin": 10}, {"encoder_pins": (2, 33)}]
)
def test_inputs_that_cannot_be_read_are_refused(trial, changes):
    assert "under pin 32" in trial(board="pico2", **changes).run_program(AXIS + "Axis()")


@pytest.mark.parametrize("pwm", ["22, 1), freq=20000", "23, 1), freq=50"])
def test_another_pwm_on_the_bridges_channel_drives_nothing_and_is_named(trial, pwm):
    on = trial()
    program = f"axis = Axis()\nmachine.PWM(machine.Pin({pwm}, duty_u16=30000)\ntime.sleep_ms(50)\n"
    assert "another PWM uses slice 3" in on.run_program(AXIS + program + "axis.move_to(100)")
    assert on.motor.position_counts == 0
    assert on.run_program("print(axis.fault)") == "None\n"


def test_a_neighbours_change_of_frequency_is_named(trial):
    on = trial(driver=load_driver("pwm-dir"), bridge_pins=(6, 10), enable_pins=())
    program = "axis = Axis()\nmachine.PWM(machine.Pin(7, 1), freq=50, duty_u16=3000)\n"
    assert "another PWM uses slice 3" in on.run_program(AXIS + program + "axis.move_to(100)")


@pytest.mark.parametrize("tick", [None, "timer"])
def test_a_write_to_flash_resets_the_board_only_while_it_drives(trial, tick):
    on = trial(tick=tick)
    program = "axis = Axis()\naxis.move_to(100, wait=False)\ntime.sleep(1)\nprint(axis.fault)"
    on.start_program(AXIS + program)
    on.board.run(0.3)
    on.board.pause(0.4)  # the slowest erase
    assert on.read_until(b"\x04>").startswith(b"None")
    assert on.board.resets == 0

    on.run_program("axis.move_to(9000, wait=False)\ntime.sleep_ms(20)")
    on.board.pause(0.045)
    on.board.run(0.032)
    assert (on.board.resets, on.board.duty or 0) == (1, 0)


def test_a_write_to_flash_while_holding_with_no_drive_is_an_overrun(trial):
    on = trial()
    on.axis.move_to(100, after="hold")
    on.axis.sleep(0.3)
    assert not on.board.duty
    on.board.pause(0.045)
    on.board.run(0.1)
    assert (on.board.resets, on.axis.fault) == (0, "overrun")


@pytest.mark.parametrize(
    "program",
    [
        "dog = machine.WDT(timeout=200)\naxis.move_to(3000)",
        "axis.move_to(300, wait=False)\ndog = machine.WDT(timeout=200)\naxis.wait()",
    ],
)
def test_the_programs_own_watchdog_outlives_a_move(trial, program):
    on = trial()
    assert on.run_program(AXIS + f"axis = Axis()\n{program}\ndog.feed()") == ""
    on.board.run(0.15)
    assert on.board.resets == 0
    on.board.run(0.1)
    assert on.board.resets == 1


@pytest.mark.parametrize(
    ("tick", "version", "direct", "fastest_hz"),
    [
        (None, (1, 28, 0), True, 20_000),
        ("timer", (1, 28, 0), False, 12_500),
        (None, (1, 26, 1), False, 12_500),
    ],
)
def test_the_way_in_sets_the_fastest_rate(trial, tick, version, direct, fastest_hz):
    for rate_hz in fastest_hz, 62_500 if direct else 20_000:
        on = trial("servo", tick=tick, rate_hz=rate_hz)
        on.board.version = version
        out = on.run_program(AXIS + "print(Axis()._motor.port.board.direct)")
        assert out == f"{direct}\n" if rate_hz == fastest_hz else "Set rate_hz under" in out


def test_each_axis_counts_towards_the_rate():
    rig = robot("motor-2040", rate_hz=15_625, tick="timer")
    with Trial(rig) as on:
        assert "Set rate_hz under" in on.run_program("from bangbang import Axes\nAxes()")


def test_illegal_transitions_reach_the_laptop(trial):
    on = trial()
    assert on.axis.status().illegal_transitions == 0
    on.wiring.illegal_transitions += 7
    assert on.axis.status().illegal_transitions == 7


def test_a_closed_axis_gives_back_its_dma_channels(trial):
    on = trial()
    program = "for _ in range(15): Axis().close()\nprint(len([rp2.DMA() for _ in range(12)]))"
    assert on.run_program(AXIS + program) == "12\n"


def test_too_few_dma_channels_are_named_and_the_bridge_is_left_safe(trial):
    on = trial()
    on.run_program(AXIS + "Axis().close()\nmine = [rp2.DMA() for _ in range(9)]")
    assert "too few DMA channels" in on.run_program("Axis()")
    assert not on.board.duty
    assert on.run_program("mine.pop().close()\nAxis().move_to(50)") == ""
