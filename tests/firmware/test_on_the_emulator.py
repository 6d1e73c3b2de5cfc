"""Stock MicroPython on the emulated Pico. A start is slow, so each test does several things."""

from dataclasses import replace

import pytest

from bangbang_host import validate
from bangbang_host.paths import FIRMWARE
from bangbang_host.rig import join_axes
from bangbang_host.rig.types import StepInput
from bench.emulator import at_prompt, change_settings
from bench.rigs import gearmotors, rig_on, robot
from benchmarks import emulated
from firmware.ports.pio_bench import assemble

pytestmark = pytest.mark.emulator

WITH_THE_HEAP_LOCKED = """
import micropython
from bangbang import Axis
axis = Axis(serve=True)
axis.move_by(5)
axis.sleep_ms(20)
micropython.heap_lock()
axis.move_by(-400, wait=False)
axis.sleep_ms(20)
axis.move_by(300)
try:
    axis.sleep_ms(5000)
finally:
    micropython.heap_unlock()
"""
OUT_OF_MEMORY = """
import micropython
from bangbang import Axis
axis = Axis()
axis.move_by(9000, wait=False)
micropython.heap_lock()
[axis]
"""
WAY_IN = """
import machine, time
from bangbang import Axis
axis = Axis()
board, controller = axis._motor.port.board, axis._motor.controller
first = controller.tick
time.sleep_ms(10)
print(board.direct, controller.tick - first)
axis.close()
"""
HEAP_BYTES, FOUR_AXES_HEAP_BYTES = 72_000, 130_000  # what they take today, and a little over


def test_memory_spacing_rates_and_the_choice_of_the_way_in():
    on = at_prompt(rig_on("gearmotor", input=StepInput(20, 21, None, None, 1)))
    change_settings(on, input=None)  # the wires stay
    took_ms, heap_bytes, growth_bytes = emulated.footprint(on)
    assert took_ms <= 500
    assert heap_bytes <= HEAP_BYTES
    assert growth_bytes <= 0

    run = emulated.run_while_collecting(on)
    assert validate(run).passed
    assert emulated.spacing_error_us(run) <= 10

    on.start_program(WITH_THE_HEAP_LOCKED)
    with on.axis.record() as recording:
        on.axis.sleep(0.15)
    assert (len(recording.run.moves), on.axis.fault) == (2, None)

    out = on.run_program((FIRMWARE / "examples/change_of_mind.py").read_text())
    assert int(out.split("arrived at")[1]) == pytest.approx(-100, abs=2)

    assert_pio_and_dma_count(on)
    assert_the_way_in_is_chosen_well(on)

    change_settings(on, rate_hz=20_000, tick="timer")
    assert "Set rate_hz under" in on.run_program("Axis()")
    change_settings(on, tick=None)
    start = on.motor.count - on.axis.position
    assert validate(on.axis.move_by(150)).passed
    assert on.axis.position == on.motor.count - start  # the decoder has missed nothing

    # With no heap left for a traceback, the program's end is still noticed.
    on.start_program(OUT_OF_MEMORY)
    on.wait_for_drive()
    on.board.run(0.03)
    assert on.last_driven_s - on.first_driven_s < 0.02


CUT_INTO = """
import gc, micropython, time
from bangbang import Axes
axes = Axes()
a = axes["a"]
a.run_until_stalled(2500, wait=False)
a.run(2500, max_current=0.5)
axes.sleep_ms(40)
print("steady")
a.run_until_stalled(2500, wait=False)
axes.sleep_ms(10)
print("done")
"""
OUT_OF_MEMORY_IN_A_VERB = """
for speed in 1000, 1100, 900:
    gc.collect()
    began_us = time.ticks_us()
    axes.run({"a": speed, "b": -speed})
print(time.ticks_diff(time.ticks_us(), began_us))
micropython.heap_lock()
try:
    axes.run({"a": 50, "b": 50})
except MemoryError:
    axes.stop()
    axes.release()
micropython.heap_unlock()
print(axes.moving, axes.fault)
"""


def test_a_verb_takes_effect_whole_and_a_stop_needs_no_heap():
    on, duties = at_prompt(gearmotors(2)), []
    on.start_program(CUT_INTO)
    on.read_until(b"steady")
    on.board.watchers.append(lambda: duties.append(on.board.duty))
    on.read_until(b"done")
    assert min(duties) > 0
    on.read_until(b"\x04>")
    took_us, rest = on.run_program("axes.clear()" + OUT_OF_MEMORY_IN_A_VERB).split("\n", 1)
    assert int(took_us) <= 6000  # the aim is 5 ms, which it misses by up to a tenth
    assert rest == "False {}\n"


def assert_pio_and_dma_count(on):
    on.run_program("axis = Axis(); port = axis._motor.port; steps = port.step_counter(20, 21)")
    for module, name in ("rp2_decoder", "decoder"), ("rp2_steps", "step_counter"):
        out = on.run_program(f"from bangbang.ports.{module} import {name}; print(list({name}[0]))")
        assert out == f"{assemble(module + '.py', name)[0]}\n"
    on.wiring.illegal_transitions += 9
    on.wiring.steps -= 25
    on.board.run(0.002)
    out = on.run_program("print(port.illegal_transitions(), axis.position, steps.read())")
    assert out == "9 0 -25\n"

    # The count's channel and the tick's run out after hours, and must carry on.
    mcu, start = on.board.mcu, on.motor.count
    due_at = (mcu.read_uint32(mcu.core.vtor + 64) & ~1) + 88
    for channel in mcu.dma.channels:
        if channel.active and channel.treq == 0x3D:
            mcu.write_uint32(due_at, (mcu.read_uint32(due_at) - channel._trans_count + 9) % 2**27)
        if channel.active:
            channel._trans_count = 9
    counted = int(on.run_program("axis.move_to(60); print(axis.position); axis.close()"))
    assert counted == on.motor.count - start == pytest.approx(60, abs=2)


def assert_the_way_in_is_chosen_well(on):
    def way_in(before=""):
        direct, ticks = on.run_program(before + WAY_IN).split()
        assert int(ticks) == pytest.approx(on.rig.rate_hz / 100, abs=1)
        return direct == "True"

    change_settings(on, rate_hz=1600)  # which takes five bells a tick
    assert way_in()
    assert not way_in("import machine; machine.mem32[0x40056038] = 1")  # another has the alarm
    on.run_program("machine.mem32[0x40057038] = 1")
    pacing, on.board.mcu.dma.get_timer = on.board.mcu.dma.get_timer, lambda _: 0
    assert not way_in()  # the bell never rings, so the trial fails
    on.board.mcu.dma.get_timer = pacing


FAULTS = {
    "emergency stop": ("emergency_stop", 0.0011),
    "Ctrl-C on the board": ("interrupted", 0.05),
    "exception in the program": ("interrupted", 0.05),
    "exception in the tick": ("interrupted", 0.05),
    "a second Axis": ("interrupted", 0.05),
    "timer stops": ("timer_stopped", 0.05),
    "ticks overrun": ("overrun", 0.05),
}
RESTARTS = {"timer stops, program stuck": ("reset", 0.05), "mpremote": ("interrupted", 0.05)}


@pytest.mark.parametrize("tick", [None, "timer"])
def test_faults_seen_at_the_bridges_pins(tick):
    """`python -m benchmarks safety` has every case by both ways in."""
    on = at_prompt(rig_on("gearmotor", switches=True, tick=tick))
    for case, (fault, limit_s) in (FAULTS if tick else FAULTS | RESTARTS).items():
        reaction = emulated.safety_cases()[case](on)
        assert (case, reaction.fault) == (case, fault)
        assert 0 <= reaction.off_after_s <= limit_s, case
        emulated.mend(on, on.motor.physics)

    # A soft reset frees the tick's code, so no tick may come once that memory is used again.
    on.start_program("from bangbang import Axis; axis = Axis(); axis.move_by(9000, wait=False)")
    on.wait_for_drive()
    on.read_until(b"\x04>")
    reset_s, resets = on.board.time_s, on.board.resets
    on.board.write(b"\x04")
    on.read_until(b"to exit\r\n>")
    wipe = "import time; junk = [b'\\xde' * n for n in (9000, 200, 40, 9) for _ in range(15)]"
    assert on.run_program(wipe + "; time.sleep_ms(40); print('alive')") == "alive\n"
    assert not any(channel.active for channel in on.board.mcu.dma.channels)
    assert on.last_driven_s - reset_s < 0.005
    assert on.board.resets == resets


def test_four_axes_wired_as_a_motor_2040_and_a_3pi():
    """Their pins do not overlap, so one start serves both."""
    axes = robot("motor-2040").axes + robot("pololu-3pi-2040").axes
    board = axes[0].board
    on = at_prompt(
        join_axes({n: replace(axis, board=board) for n, axis in zip("abcd", axes, strict=True)})
    )
    on.traced("axes.move_to(dict(a=90, b=-40, c=-70, d=50)); axes.close()")
    assert [motor.count for motor in on.motors] == pytest.approx([90, -40, -70, 50], abs=2)

    heap_bytes, moving, _ = emulated.all_axes(on)
    assert moving < 0.25
    assert heap_bytes <= FOUR_AXES_HEAP_BYTES
