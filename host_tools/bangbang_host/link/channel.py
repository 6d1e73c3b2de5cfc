"""One axis of a board, spoken to in typed commands. Positions are counts, and speeds counts/s."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from bangbang_host.errors import BangbangError
from bangbang_host.link import commands
from bangbang_host.link.commands import NO_LIMITS, Command, encode
from bangbang_host.link.frames import verbs, wire
from bangbang_host.link.messages import Status
from bangbang_host.link.recorder import Recorder
from bangbang_host.link.session import PING_S, Restarted, Session
from bangbang_host.rig import After, Limits, Model, Rig, board_settings
from bangbang_host.runs.recording import Recording
from bangbang_host.runs.run import RunInfo, Samples

_FRESH_S = 0.025  # a status this young tells the board's time without asking again


class Channel:
    """Each command returns the status that answered it, or raises what the board refused.

    To save time, a BRIEF verb brings only the tick, flags and fault up to date. Any verb can go
    through `send`; those that calibration and the doctor use have a typed method too.
    """

    def __init__(self, session: Session, number: int = 0, rig: Rig | None = None) -> None:
        if not 0 <= number < session.board.axes:
            name = rig.axis if rig and rig.axis else number
            raise BangbangError(
                f"The board does not serve an axis {name}. Run `bangbang flash`; a program on "
                "the board serves all axes only with Axes(serve=True)."
            )
        self.session, self.number, self.rig = session, number, rig
        self.recorder = Recorder(session, number)
        self.began_motion = False  # that may still be under way
        self.unawaited: Recording | None = None  # of the moves that nobody has waited for yet
        self._heard = session.heard[number]
        self._now = -1, 0  # a boot id, and the latest tick reckoned since that boot
        self._flashed: tuple[Rig | None, int] = None, 0

    @property
    def status(self) -> Status:
        """The last that the board has told."""
        return self.session.reply_of(self.number).status

    @property
    def running(self) -> bool:
        """Whether it was keeping a speed, when it last told."""
        return bool(self.session.reply_of(self.number).flags & wire.RUNNING)

    @property
    def sampled_tick(self) -> int:
        """The last that has come."""
        return self._heard.sampled_tick

    @property
    def lost(self) -> bool:
        return self.session.lost

    @property
    def source(self) -> str:
        return self.session.port.source

    @property
    def axis_count(self) -> int:
        return self.session.board.axes

    @property
    def is_flashed(self) -> bool:
        """Whether the board's settings are the rig's."""
        if self.rig and self.rig is not self._flashed[0]:
            self._flashed = self.rig, board_settings(self.rig)["fingerprint"]
        return self.rig is not None and self._flashed[1] == self.status.fingerprint

    def require_flashed(self) -> None:
        if self.rig and not self.is_flashed:
            raise BangbangError(
                f"The board's settings are not those of {self.rig.path or self.rig.name}. "
                "Run `bangbang flash`."
            )

    def clock(self) -> float:
        return self.session.port.clock()

    def ping(self) -> Status:
        return self.session.ping(self.number)

    def name(self) -> str:
        """As the board has it; empty if its rig names no axes."""
        if not self.session.is_current:
            return ""
        self.send(Command(wire.NAME))
        return self.session.reply_of(self.number).text

    def send(self, command: Command) -> Status:
        send_each({self: command}, self.number)
        return self.status

    def move(self, target: int, limits: Limits = NO_LIMITS, after: After | None = None) -> Status:
        return self.send(commands.move(target, limits, after))

    def run_until_stalled(self, speed: float, limits: Limits) -> Status:
        return self.send(encode("run_until_stalled", speed, None, None, limits=limits))

    def pulse(self, drive: float, ticks: int) -> Status:
        return self.send(encode("pulse", drive, ticks))

    def stop(self) -> Status:
        return self.send(encode("stop"))

    def release(self, coast: bool = False) -> Status:
        return self.send(encode("release", after="coast" if coast else "brake"))

    def trip(self, name: str) -> Status:
        """Latch this fault, on the board and in every open recording."""
        self.recorder.add_fault(name)
        return self.send(encode("trip", name))

    def clear(self) -> Status:
        return self.send(encode("clear"))

    def zero(self, position: int) -> Status:
        return self.send(encode("zero", position))

    def try_model(self, model: Model, low: int, high: int) -> Status:
        return self.send(encode("try_model", low, high, model))

    def store_model(self, fingerprint: int) -> Status:
        return self.send(encode("store_model", fingerprint))

    def restore_model(self) -> Status:
        return self.send(encode("restore_model"))

    def listen_until(self, done: Callable[[], bool]) -> None:
        """The lease is renewed by the board's clock, which its samples or its answers tell."""
        if self.recorder.streaming:
            self.session.listen_until(done)
        elif self.session.is_current:
            while not done():
                self._listen_a_while(math.inf, done)
        else:
            with self.record(keep=False):
                self.session.listen_until(done)

    def _listen_a_while(self, end_tick: float, done: Callable[[], bool] = lambda: False) -> None:
        tick = math.ceil(min(end_tick, self.status.tick + PING_S * self.status.rate_hz))
        self.session.ping_at(self.number, tick)
        self.session.listen_until(lambda: done() or self._has_passed(tick))

    def listen_s(self, duration_s: float) -> None:
        """Take in the stream up to this long after now, by the board's clock."""
        tick = self.now_tick() if duration_s else self.ping().tick
        # The tick in a status is the next to run.
        self.listen_to(tick - 1 + duration_s * self.status.rate_hz)

    def now_tick(self) -> int:
        """By the board's clock. It never goes back, but for a restart."""
        status, age_s = self.status, self.clock() - self._heard.replied_s
        if age_s > _FRESH_S:
            status, age_s = self.ping(), 0
        boot_id, tick = self.session.board.boot_id, status.tick + int(age_s * status.rate_hz)
        if boot_id != self._now[0] or tick > self._now[1]:
            self._now = boot_id, tick
        return self._now[1]

    def listen_to(self, end_tick: float) -> None:
        """Wait for this tick to pass, and for its sample if any are being recorded."""
        if not self.session.is_current:  # it tells the time only by its samples
            self.listen_until(lambda: self._has_sampled(end_tick))
            return
        while not self._has_passed(end_tick):
            self._listen_a_while(end_tick)

    def _has_passed(self, tick: float) -> bool:
        told = self.status.tick > tick or self._heard.tick_stopped
        return told and (not self.recorder.streaming or self._has_sampled(tick))

    def _has_sampled(self, tick: float) -> bool:
        """A tick that has stopped sends no more samples, and the fault says so."""
        next_tick = self.sampled_tick + self.recorder.ticks_per_sample(1)
        return next_tick > tick or self._heard.tick_stopped

    def run_info(self, note: str = "", among: int = 1) -> RunInfo:
        """For a recording that starts now, with `among` axes sharing the link."""
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        info = RunInfo("unknown", self.status.rate_hz, self.source, started=started, note=note)
        info = replace(info, ticks_per_sample=self.recorder.ticks_per_sample(among))
        if (rig := self.rig) and self.is_flashed:
            info = replace(info, rig=rig.name, board=rig.board.name, model=rig.model)
            info = replace(info, scale=rig.scale, band_counts=rig.band_counts, axis=rig.axis or "")
        return info

    @contextlib.contextmanager
    def record(
        self,
        out: str | Path | None = None,
        *,
        keep: bool = True,
        note: str = "",
        on_samples: Callable[[Samples], None] | None = None,
        among: int = 1,
    ) -> Iterator[Recording]:
        """Record everything within the block as one run."""
        path = Path(out) if out else None
        recording = Recording(self.run_info(note, among), path, keep, on_samples)
        try:
            self.recorder.start(recording)
        except BaseException:
            self.recorder.end(recording, discard=True)
            raise
        try:
            yield recording
        finally:
            self.end_recording(recording)

    def end_recording(self, recording: Recording) -> None:
        if (reply := self._heard.reply) and reply.status.fault:
            recording.add_fault(reply.status.fault)
        self.recorder.end(recording)


def send_each(each: Mapping[Channel, Command], address: int) -> None:
    """Send these in one frame. After a motion, keep in mind that the motors may be moving."""
    session, command = next(iter(each)).session, commands.joined(list(each.values()))
    if not session.is_current:
        command = commands.for_first_release(command)
    starting = [c for c in each if command.has(verbs.MOTION) and not c.began_motion]
    for channel in starting:
        channel.began_motion = True
    try:
        session.command(command.kind, *command.words, floats=command.floats, axis=address)
    except BangbangError as error:
        for channel in starting:
            channel.began_motion = session.lost or isinstance(error, Restarted)
        raise
