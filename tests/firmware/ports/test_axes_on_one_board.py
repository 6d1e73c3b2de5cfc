"""What axes share, and what each owns, on simulated boards."""

import pytest

from bench.rigs import rig_of
from bench.whole_board import Trial

every_port = pytest.mark.parametrize("board", ["pico", "esp32"])
OPEN = """
import machine, time
from bangbang import Axis
from bangbang.board import settings
def like(name, **changes):
    axis = dict(settings.load("/bangbang.json", "abcd".find(name)), format=1, **changes)
    del axis["name"]
    settings.save("other.json", axis)
    return Axis("other.json")
"""


@pytest.fixture
def several():
    made = []

    def make(count=2, board="pico", **changes):
        made.append(Trial(rig_of(["gearmotor"] * count, board, **changes)))
        return made[-1]

    yield make
    for each in made:
        each.board.close()


@pytest.mark.parametrize(
    ("board", "tick"), [("pico", None), ("pico", "timer"), ("pico2", None), ("esp32", None)]
)
def test_one_tick_steps_every_axis_and_they_number_it_alike(several, board, tick):
    on = several(board=board, tick=tick)
    out = on.run_program(
        OPEN + "a = Axis(name='a'); time.sleep_ms(20); b = Axis(name='b')\n"
        "a.move_to(300, wait=False); b.move_to(-200); a.wait()\n"
        "print(a._motor.controller.tick - b._motor.controller.tick)"
    )
    assert out == "0\n"
    assert len(on.board.chip.timers) == 1
    assert [motor.count for motor in on.motors] == pytest.approx([300, -200], abs=2)


@every_port
def test_opening_and_closing_an_axis_leaves_a_moving_one_alone(several, board):
    on = several(board=board)
    out = on.run_program(
        OPEN + "a = Axis(name='a'); a.move_to(3000, wait=False); time.sleep_ms(20)\n"
        "b = Axis(name='b'); b.move_to(20); b.close(); a.wait(); print(a.fault)"
    )
    assert out == "None\n"
    assert on.motor.count == pytest.approx(3000, abs=2)


@every_port
def test_the_watchdog_stays_on_until_the_last_axis_is_released(several, board):
    on = several(board=board)
    on.start_program(
        OPEN + "a, b = Axis(name='a'), Axis(name='b')\n"
        "a.move_to(90000, wait=False); b.move_to(20); a._motor.port.board.stop(); time.sleep(1)"
    )
    on.board.run(0.4)
    assert on.board.resets == 1
    assert not on.board.duty


@every_port
def test_each_axis_keeps_its_own_fault_through_a_reset(several, board):
    on = several(board=board)
    on.start_program(OPEN + "b = Axis(name='b'); b._motor.trip('stalled'); machine.reset()")
    on.board.run(1)
    assert on.run_program(OPEN + "print(Axis(name='b').fault, Axis(name='a').fault)") == (
        "stalled None\n"
    )


@every_port
def test_the_end_of_the_program_stops_every_axis(several, board):
    on = several(board=board)
    on.run_program(
        OPEN + "a, b = Axis(name='a'), Axis(name='b')\n"
        "for axis in a, b: axis.move_to(90000, wait=False)\ntime.sleep_ms(20); 1 / 0"
    )
    on.board.run(0.002)
    assert all(motor.count > 10 for motor in on.motors)
    assert not any(on.board.duties)


@pytest.mark.parametrize(
    ("count", "changes", "refusal"),
    [
        (4, "encoder_pins=[26, 27], bridge_pins=[0, 1]", "4 axes at most"),
        (1, "encoder_pins=[26, 27], bridge_pins=[0, 1], rate_hz=1000", "same rate_hz"),
        (1, "encoder_pins=[26, 3], bridge_pins=[0, 1]", "pin 3 belongs to another axis"),
        (1, "encoder_pins=[26, 27], bridge_pins=[22, 0]", "another PWM uses slice 3"),
    ],
)
def test_an_axis_that_cannot_work_beside_the_others_is_refused(several, count, changes, refusal):
    on = several(count)
    out = on.run_program(
        OPEN + f"axes = [Axis(name=name) for name in 'abcd'[:{count}]]\nlike('a', {changes})"
    )
    assert "ValueError" in out
    assert refusal in out
    assert on.run_program("axes[0].move_to(100)") == ""
    assert on.motor.count == pytest.approx(100, abs=2)


def test_a_shared_enable_stays_high_while_either_bridge_needs_it(several):
    on = several()
    on.run_program(
        OPEN + "a = like('a', enable_pins=[28]); b = like('b', enable_pins=[28], after='coast')"
    )
    assert on.board.chip.levels[28] == 1
    on.run_program("a.release(coast=True)")
    assert on.board.chip.levels[28] == 0
