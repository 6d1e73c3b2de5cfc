"""The link on the emulated Pico: what a command costs, how soon a move returns, and logging."""

import struct
from collections.abc import Callable

from bangbang_host.axes import Axes
from bangbang_host.link import commands
from bangbang_host.link.commands import Command
from bangbang_host.link.frames import Frame, Parser, wire
from bangbang_host.rig import Limits
from bench.rigs import gearmotors, rig_on
from bench.whole_board import Trial

_SLICE_S = 50e-6
_REPEATS = 8
COMMANDS: dict[str, Callable[[int], Command]] = {
    "status": lambda _: Command(wire.PING, (1,)),
    "a new target": lambda i: commands.move(5000 + i, Limits(), None),
    "a new speed": lambda i: commands.run(2000 + i, Limits()),
    "a setpoint": lambda i: commands.follow(20 * i, 2000, Limits(), None),
}


def _arrived(trial: Trial) -> bytes:
    """Without letting time pass."""
    return bytes(trial.board.read(4096)) if trial.board._to_laptop else b""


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


def logged_move(count: int, distance: int) -> tuple[int, int, int]:
    """Samples kept, samples lost and ticks a sample, with so many axes in step."""
    with Trial.on_emulator(gearmotors(count)) as trial:
        axes = Axes(trial.port, trial.rig)
        runs = axes.move_by(dict.fromkeys(axes, distance)).values()
    thinning = max(run.info.ticks_per_sample for run in runs)
    return sum(len(run.tick) for run in runs), sum(run.lost_samples for run in runs), thinning


def main() -> None:
    print("Emulated Pico at 2 kHz; no flash-cache misses, and no USB frame delays")
    with Trial.on_emulator(rig_on("gearmotor")) as trial:
        for name, make in COMMANDS.items():
            times = answer_times_s(trial, make)
            print(f"  {name}: answered in {min(times) * 1e3:.1f} to {max(times) * 1e3:.1f} ms")
            trial.axis.release()
            trial.axis.zero()
        delay_s = max(return_delay_s(trial, distance) for distance in (50, -77, 200, -140))
        print(f"  move_by returns within {delay_s * 1e3:.1f} ms of the move's end")
    for count in 2, 4:
        kept, lost, thinning = logged_move(count, 3000)
        print(f"  {count} axes: {kept:,} samples, {lost} lost, one in {thinning} ticks")


if __name__ == "__main__":
    main()
