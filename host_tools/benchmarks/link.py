"""The link on the emulated Pico: what a command costs, how soon a move returns, and logging."""

import struct
from collections.abc import Callable, Iterator

from bangbang_host.axes import Axes
from bangbang_host.link import commands
from bangbang_host.link.commands import Command
from bangbang_host.link.frames import Frame, Parser, wire
from bangbang_host.rig import Limits
from bench.report import Figure, report
from bench.rigs import gearmotors, rig_on
from bench.whole_board import Trial

_SLICE_S = 50e-6
_REPEATS = 8
COMMANDS: dict[str, Callable[[int], Command]] = {
    "status": lambda _: Command(wire.PING, (1,)),
    "a new target": lambda i: commands.move(5000 + i, Limits(), None),
    "a new speed": lambda i: commands.encode("run", 2000 + i),
    "a setpoint": lambda i: commands.encode("follow", 20 * i, 2000),
}


def _arrived(trial: Trial) -> bytes:
    """Without letting time pass."""
    return bytes(trial.board.read(4096)) if trial.board.to_laptop else b""


def answer_times_s(trial: Trial, make: Callable[[int], Command]) -> list[float]:
    """From a command's first byte to its answer's last, at several phases of the main loop.

    The first is left out, since it may load a module or arm the motor.
    """
    board, session, times = trial.board, trial.axis.channel.session, []
    for i in range(_REPEATS + 1):
        session.ping()
        board.run(0.001 + 0.00037 * i)
        command, parser = commands.joined([make(i)]), Parser()
        sequence = session.board.sequence + 1 & 0xFFFF
        payload = struct.pack(f"<{len(command.words)}i", *command.words)
        _arrived(trial)
        board.write(Frame(command.kind, sequence, payload).to_board())
        began_s = board.time_s
        while not parser.feed(_arrived(trial)):
            board.run(_SLICE_S)
        times.append(board.time_s - began_s)
    session.ping()
    return times[1:]


def return_delay_s(trial: Trial, distance: int) -> float:
    """From the first tick with the drive off until `move_by` returns."""
    axis = trial.axis
    axis.sleep(0.03)  # until the link is quiet
    # The status is made after it is asked for, so this errs on the early side.
    asked_s = trial.board.time_s
    zero_s = asked_s - axis.status().tick / trial.rig.rate_hz
    run = axis.move_by(distance)
    over_tick = run.tick[(run.tick >= run.moves[0].tick) & (run.state == 0)][0]
    return float(trial.board.time_s - zero_s - over_tick / run.info.rate_hz)


def _figures() -> Iterator[Figure]:
    with Trial.on_emulator(rig_on("gearmotor")) as trial:
        for name, make in COMMANDS.items():
            for time_s in answer_times_s(trial, make):
                yield Figure(f"{name} is answered in, ms", 1e3 * time_s)
            trial.axis.release()
            trial.axis.zero()
        for distance in 50, -77, 200, -140:
            yield Figure("move_by returns after its end, ms", 1e3 * return_delay_s(trial, distance))
    for count in 2, 4:
        with Trial.on_emulator(gearmotors(count)) as trial:
            axes = Axes(trial.port, trial.rig)
            for run in axes.move_by(dict.fromkeys(axes, 3000)).values():
                yield Figure(f"{count} axes in step: samples lost", run.lost_samples, 0)
                yield Figure(f"{count} axes in step: ticks a sample", run.info.ticks_per_sample)


def main() -> None:
    report("Emulated Pico at 2 kHz; no flash-cache misses or USB delays", _figures())
