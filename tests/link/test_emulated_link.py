"""The link in stock MicroPython, where code takes time and the heap can be locked."""

import pytest

from bench.emulator import at_prompt
from bench.rigs import rig_on
from benchmarks.link import COMMANDS, answer_times_s

pytestmark = pytest.mark.emulator

LOCKED = """
import micropython
from bangbang import Axis
axis = Axis(serve=True)
axis.follow(0, 0)
axis.move_to(1)
micropython.heap_lock()
try:
    axis.sleep_ms(5000)
finally:
    micropython.heap_unlock()
"""


def test_a_recorded_stream_of_setpoints_allocates_nothing_and_is_answered_in_time():
    with at_prompt(rig_on("gearmotor")) as on:
        on.start_program(LOCKED)
        axis = on.axis
        with axis.record() as recording:
            for i in range(5):
                axis.follow(10 * i, 1000)
                axis.sleep(0.004)
        assert len(recording.run.moves) == 5 and axis.status().armed
        assert max(answer_times_s(on, COMMANDS["status"])) < 0.005
