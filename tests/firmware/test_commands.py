"""No verb can be half done, whichever of its lines a tick or an exception comes at.

The ESP32's step touches only memory, so a tick can be tried and then undone. The timer is stopped
meanwhile, which leaves the verb as the only thing that changes anything.
"""

import itertools
import sys
from collections import Counter
from contextlib import contextmanager

import pytest

from bangbang_host.link.commands import VERBS, verbs
from bangbang_host.virtual.micropython.viper import RAM
from bench.harness import HOLDING, OFF, STOPPING
from bench.rigs import rig_of
from bench.whole_board import Trial

RUNNING = "a.run(2500, max_current=0.5)"
FOLLOWING = "a.follow(0, 500); a.sleep_ms(20); a.follow(10, 500)"
BOTH_RUNNING = "axes.run({'a': 2000, 'b': -900})"
BOTH_HOLDING = "axes.move_to({'a': 9, 'b': 9}, after='hold')"
# The verb, the motion that it cuts into, and the call.
SINGLE = [
    ("move", "pass", "a.move_to(900, wait=False)"),
    ("move", RUNNING, "a.move_to(-90, wait=False, max_speed=3000, after='hold')"),
    ("move", RUNNING, "a.move_to(900, wait=False, end_speed=1000)"),
    ("run", RUNNING, "a.run(2600, max_current=0.5)"),
    ("run", FOLLOWING, "a.run(-500, max_drive=0.8)"),
    ("run", RUNNING, "a.run(0)"),
    ("follow", FOLLOWING, "a.follow(20, 500)"),
    ("follow", RUNNING, "a.follow(400)"),
    ("run_until_stalled", RUNNING, "a.run_until_stalled(2500, wait=False)"),
    ("home", BOTH_HOLDING, "a.home(wait=False)"),
    ("pulse", f"{BOTH_HOLDING}; a._motor.on_trial = True", "verb('pulse')(a._motor, 0.5, 40)"),
    ("stop", RUNNING, "a._motor.stop()"),
]
GROUPED = [
    ("move", "pass", "axes.move_to({'a': 900, 'b': 300}, wait=False)"),
    ("move", BOTH_RUNNING, "axes.move_to({'a': 9, 'b': 300}, wait=False, max_accel=90000)"),
    ("run", BOTH_RUNNING, "axes.run({'a': 2100, 'b': -800})"),
    ("run", RUNNING, "axes.run({'a': 0, 'b': 700})"),
    ("home", BOTH_HOLDING, "axes.home({'a': -1, 'b': -1}, wait=False)"),
    ("stop", BOTH_RUNNING, "a._motor.stop()"),
]
PROGRAM = """
from bangbang import Axes
from bangbang.motion import verb
axes = Axes()
a = axes['a']
{before}
axes.sleep_ms(10)
board = a._motor.port.board
board.stop()
examine(axes._motors, lambda: {call})
board._start_timer()
{call}
axes.sleep_ms(10)
axes.stop()
print(axes.moving, axes.fault)
"""


class Bystander:
    def __init__(self, interpreter, motors):
        self.memory, self.motors = interpreter.memory, motors
        self.step = interpreter.load("bangbang.control.step")

    @contextmanager
    def undone(self):
        arrays = [each for _, each in self.memory.buffers() if hasattr(each, "typecode")]
        kept = [each[:] for each in arrays]
        yield
        for array, words in zip(arrays, kept, strict=True):
            memoryview(array)[:] = words

    def sees(self):
        """For each axis, its mode and every word that a tick would read or leave behind."""
        with self.undone():
            return tuple(self._tick(motor) for motor in self.motors)

    def _tick(self, motor):
        step, s = self.step, motor.controller.s
        step.control_step(motor.port.wiring.state_at)
        command = list(self.memory.ptr32(s[step.COMMAND]))
        del command[step.TIME_LEFT]  # a stop gives itself time first
        segment = self.memory.ptr32(s[step.SEGMENT])[: step.SEGMENT_WORDS]
        words = *s, *command, *self.memory.ptr32(s[step.PROFILE]), *segment
        mode = self.memory.ptr32(s[step.MODE])
        return mode[step.STATE], s[step.MODE], [word for word in words if word >> 22 != RAM >> 22]


def at_each_line(call, action):
    def trace(frame, event, _):
        # The one store is machine code, with interrupts off.
        if "/bangbang/" not in frame.f_code.co_filename or frame.f_code.co_name == "_flip":
            return None
        if event == "line":
            action((frame.f_code, frame.f_lineno))
        return trace

    sys.settrace(trace)
    try:
        call()
    finally:
        sys.settrace(None)


def with_a_tick_at_each_line(bystander, call):
    """What the tick sees, each time that it changes."""
    seen = [bystander.sees()]
    with bystander.undone():
        at_each_line(call, lambda _: seen.append(bystander.sees()))
        seen.append(bystander.sees())
    return [each for each, _ in itertools.groupby(seen)]


def with_an_exception_at_each_line(bystander, call):
    """What the tick sees afterwards, and the states after a stop. Each line fails on two passes."""
    tried, outcomes = set(), []

    def fail_once(line):
        passes[line] += 1
        if (key := (line, min(passes[line], 2))) not in tried:
            tried.add(key)
            raise MemoryError

    while True:
        passes = Counter()
        with bystander.undone():
            try:
                at_each_line(call, fail_once)
                return outcomes
            except MemoryError:
                seen = bystander.sees()
                for motor in bystander.motors:
                    motor.stop()
                outcomes.append((seen, {state for state, _, _ in bystander.sees()}))


def examined(before, call, method):
    found = []
    with Trial(rig_of(["gearmotor", "n20"], "esp32", rate_hz=1000)) as on:
        on.run_program("pass")
        interpreter = on.board.chip.interpreter

        def examine(motors, call):
            bystander = Bystander(interpreter, motors)
            found.extend((bystander.sees(), method(bystander, call)))

        interpreter.builtins["examine"] = examine
        assert on.run_program(PROGRAM.format(before=before, call=call)) == "False {}\n"
        assert max(abs(motor.speed_counts_per_s) for motor in on.motors) < 200
    return found


def test_every_verb_that_moves_is_tried():
    def having(trait):
        return {name for name, row in verbs.VERBS.items() if row[2] & trait}

    assert having(verbs.MOTION) <= {name for name, _, _ in SINGLE} <= set(VERBS)
    assert having(verbs.TOGETHER) == {name for name, _, _ in GROUPED}


@pytest.mark.parametrize(("verb", "before", "call"), SINGLE + GROUPED)
def test_a_tick_at_any_line_sees_the_old_command_or_the_new(verb, before, call):
    old, seen = examined(before, call, with_a_tick_at_each_line)
    assert len(seen) == 2
    assert seen[0] == old
    assert (seen[1][1] != old[1]) == ((verb, before, call) in GROUPED)


@pytest.mark.parametrize(("verb", "before", "call"), SINGLE + GROUPED)
def test_an_exception_at_any_line_leaves_one_of_them_and_a_stop_works(verb, before, call):
    old, outcomes = examined(before, call, with_an_exception_at_each_line)
    begun = [[axis != was for axis, was in zip(seen, old, strict=True)] for seen, _ in outcomes]
    whole = [True, (verb, before, call) in GROUPED]
    assert all(each in ([False, False], whole) for each in begun)
    assert begun.count([False, False]) > (5 if verb == "stop" else 100)
    assert all(states <= {OFF, HOLDING, STOPPING} for _, states in outcomes)
