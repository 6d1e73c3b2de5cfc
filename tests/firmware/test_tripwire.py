"""Which errors take the drive off. Only stock MicroPython can show what it prints, and when."""

import pytest

from bench.emulator import at_prompt
from bench.rigs import rig_on
from bench.whole_board import Trial

pytestmark = pytest.mark.emulator

SETUP = """
import asyncio, machine, micropython, sys, time
from bangbang import Axis
axis = Axis()
def fail(*_):
    raise OSError("two\\nlines")
def report(*_):
    try:
        fail()
    except OSError as error:
        sys.print_exception(error)
def run_out_of_heap(caught):
    micropython.heap_lock()
    try:
        [axis]
    except caught as error:
        sys.print_exception(error)
    finally:
        micropython.heap_unlock()
def report_behind_callbacks():
    s = micropython.schedule
    s(id, 0); s(id, 0); s(id, 0); s(id, 0); s(id, 0); s(id, 0); s(id, 0); s(id, 0)
    sys.print_exception(MemoryError())
def report_for_ever():
    while True:
        report()
async def fail_in_a_task():
    async def task():
        fail()
    asyncio.create_task(task())
    await asyncio.sleep_ms(5)
"""
START = "axis.clear(); axis.run(500); "


@pytest.fixture(scope="module")
def on():
    with at_prompt(rig_on("gearmotor")) as trial:
        assert trial.run_program(SETUP) == ""
        yield trial
        trial.run_program("axis.close()")


def type_at_the_prompt(on, line):
    on.board.write(b"\r\x02")
    on.read_until(b"information.\r\n>>> ")
    on.board.write(line.encode() + b"\r")


def outcome(on):
    """Whether the bridge still drives, and the fault. Looking ends the program."""
    on.board.run(0.03)
    is_driven = on.board.time_s - on.last_driven_s < 0.005
    on.board.write(b"\x03")
    on.board.run(0.01)
    return is_driven, on.run_program("print(axis.fault)").strip()


@pytest.mark.parametrize(
    "printing", ["report()", "run_out_of_heap(MemoryError)", "report_behind_callbacks()"]
)
def test_a_caught_error_that_is_printed_leaves_the_motor_on(on, printing):
    assert "Error" in on.run_program(START + printing)
    on.board.write(b"\x02")  # nor does a later prompt count against that program
    on.read_until(b">>> ")
    on.board.write(b"print(axis.fault, axis.moving); axis.release()\r")
    assert b"None True" in on.read_until(b">>> ")


def test_a_hold_outlasts_a_printed_error_in_a_program_started_at_the_prompt(on):
    holding = "axis.clear(); axis.stop(); axis.move_by(5, after='hold'); "
    type_at_the_prompt(on, holding + "report(); time.sleep(0.3); axis.release()")
    on.read_until(b"lines\r\n")
    target = on.motor.count
    on.motor.position_counts += 20
    on.board.run(0.15)
    assert on.motor.count == pytest.approx(target, abs=2)
    on.read_until(b">>> ")
    on.board.write(b"axis.run(500)\r")  # the error is forgotten with the motion
    on.read_until(b">>> ")
    on.board.write(b"print(axis.fault); axis.release()\r")
    assert b"None" in on.read_until(b">>> ")


UNCAUGHT = {
    "program": "fail()",
    "after a printed one": "report(); fail()",
    "full heap": "run_out_of_heap(OSError)",
    "callback": "micropython.schedule(fail, 0); time.sleep(9)",
    "interrupt": "t = machine.Timer(mode=0, period=1, callback=fail, hard=True); time.sleep(9)",
    "task": "asyncio.run(fail_in_a_task()); time.sleep(9)",
}
STARTS = pytest.mark.parametrize("start", [Trial.start_program, type_at_the_prompt])


@STARTS
@pytest.mark.parametrize("place", UNCAUGHT)
def test_an_uncaught_error_brakes(on, place, start):
    start(on, START + "print(6 * 7); " + UNCAUGHT[place])
    on.read_until(b"42\r\n")
    assert outcome(on) == (False, "interrupted")


@STARTS
@pytest.mark.parametrize("program", ["report(); time.sleep(9)", "report_for_ever()"])
def test_ctrl_c_brakes(on, program, start):
    start(on, START + program)
    on.read_until(b"lines\r\n")
    assert on.board.time_s - on.last_driven_s < 0.005
    on.board.write(b"\x03")
    assert outcome(on) == (False, "interrupted")
