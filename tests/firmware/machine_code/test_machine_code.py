"""The machine code that each chip is given does what the simulator does with its source."""

import contextlib
import functools
import gc
import shutil
from dataclasses import replace
from unittest import mock

import pytest

from bangbang_host.axes import Axes
from bangbang_host.bundle.firmware import LIBRARY, compiled, shipped, shrunk_sources
from bangbang_host.errors import Fault
from bangbang_host.rig import join_axes
from bangbang_host.virtual.micropython import repl
from bangbang_host.virtual.micropython.interpreter import bare_interpreter
from bench.rigs import rig_on
from bench.whole_board import Trial
from firmware.machine_code.guest import ARCHITECTURES
from firmware.machine_code.mirror import note_registers
from firmware.machine_code.runtime import Runtime

# An Arm Pico 2 is given armv6m code by `flash`, and compiles armv7emsp itself from the source.
BOARDS = {"xtensawin": "esp32", "armv6m": "pico2", "armv7emsp": "pico2", "rv32imc": "pico2"}
NEARLY_WRAPPED_COUNTS = 2**31 - 150


def carts_on(board, count):
    """Through the Timer, since the direct way in runs only on the emulator."""
    rig = rig_on("cart", board, switches=count == 1, rate_hz=1000, tick="timer")
    second = replace(rig, encoder_pins=(18, 19), bridge_pins=(16, 17), enable_pins=(4,))
    return Trial(rig if count == 1 else join_axes({"x": rig, "y": second}))


def watch_duties(board):
    duties = []
    board.watchers.append(lambda: duties.append((board.time_s, *board.duties)))
    return duties


def start_just_before_every_wrap(on):
    """That of the clock, of the count of ticks, and of the decoder's count."""
    board, step = on.board, bare_interpreter().load("bangbang.control.step")
    board.clock_start_us = 2**32 - round((board.chip.restart_s + 0.06) * 1e6)
    board.run(board.chip.restart_s + 0.005)
    kind = board.chip.interpreter.modules["bangbang.ports.base"].Port
    [port] = (each for each in gc.get_referrers(*kind.__subclasses__()) if isinstance(each, kind))
    state = port.controller.s
    state[step.TICK] = 2**30 - 30
    state[step.POSITION] = state[step.RAW_COUNT] = NEARLY_WRAPPED_COUNTS
    if counters := getattr(port.board, "counters", None):
        counters[0].reading[0] = NEARLY_WRAPPED_COUNTS
    else:
        on.wiring._count += NEARLY_WRAPPED_COUNTS
    on.axis.zero(0)
    return lambda: state[step.POSITION] < 0 < state[step.TICK] < 2**29


def one_axis(on):
    """Moves with late ticks, a pause and wraps, and then faults. Returns all that shows."""
    duties = watch_duties(on.board)
    on.board.jitter_s = 150e-6
    has_wrapped, axis = start_just_before_every_wrap(on), on.axis
    runs = [axis.move_by(-60, max_accel=500_000)]
    axis.move_by(900, wait=False)
    axis.sleep(0.01)
    on.board.pause(0.003)
    runs.append(axis.wait())
    assert has_wrapped()
    damages = {"reversed": {"encoder_gain": -1}, "emergency": {"open_pins": {on.rig.estop_pin}}}
    for name, damage in damages.items():
        axis.clear()
        vars(on.wiring).update(encoder_gain=1)
        axis.move_by(-3000, wait=False)
        vars(on.wiring).update(damage)
        with pytest.raises(Fault, match=name):
            axis.wait()
    return duties, [(run.drive.tolist(), run.position_counts.tolist()) for run in runs]


def two_axes(on):
    """A straight line, and then a speed."""
    duties, axes = watch_duties(on.board), Axes(on.port, on.rig)
    runs = axes.move_by({"x": 300, "y": -120}).values()
    axes["y"].run(5000)
    axes.sleep(0.01)
    return duties, [(run.drive.tolist(), run.position_counts.tolist()) for run in runs]


EXERCISES = {1: one_axis, 2: two_axes}


@contextlib.contextmanager
def each_interpreter(prepare):
    def new_interpreter(chip, stock=repl.new_interpreter):
        prepare(interpreter := stock(chip))
        return interpreter

    with mock.patch.object(repl, "new_interpreter", new_interpreter):
        yield


@functools.cache
def simulated(board, axes):
    registers = {}
    with each_interpreter(lambda new: note_registers(new, registers)), carts_on(board, axes) as on:
        return EXERCISES[axes](on), registers


def natively(arch, axes, registers):
    """The shipped source, with each viper function as its machine code."""
    modules, runtimes = {}, []
    build = compiled if arch == "armv7emsp" else shipped  # see BOARDS

    def prepare(interpreter):
        runtimes.append(Runtime(arch, modules, registers, interpreter))
        closing.callback(runtimes[-1].close)

    with (
        contextlib.ExitStack() as closing,
        each_interpreter(prepare),
        carts_on(BOARDS[arch], axes) as on,
    ):
        for name, source in shrunk_sources(on.rig.board.chip).items():
            on.board.files.put(f"{LIBRARY}/{name}", source.encode())
            if "viper" in source:
                modules[f"{LIBRARY}/{name}"] = source, build(name, source, arch)
        return EXERCISES[axes](on), runtimes[-1]


@pytest.mark.parametrize("axes", EXERCISES)
@pytest.mark.parametrize("arch", BOARDS)
def test_moves_wraps_and_faults_are_the_simulators_bit_for_bit(arch, axes):
    if not shutil.which(qemu := ARCHITECTURES[arch][0]):
        pytest.skip(f"{qemu} is not installed; it is in Debian's qemu-user")
    expected, registers = simulated(BOARDS[arch], axes)
    (duties, logs), runtime = natively(arch, axes, registers)
    assert (duties, logs) == expected
    assert runtime.calls > sum(len(drives) for drives, _ in logs) > 50
    assert runtime.big_ints == 0  # each would be an allocation in the tick
