"""A conversation with the firmware: commands that act once, and pings that keep it alive."""

import contextlib
import math
import struct
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from bangbang_host.errors import BangbangError
from bangbang_host.link.console import LEAVE_RAW_PROMPT, Console
from bangbang_host.link.frames import Frame, Parser, fault, wire
from bangbang_host.link.messages import Decoder, Reply, Status
from bangbang_host.link.port import Port
from bangbang_host.runs.run import Heat, Move, Samples

DEFAULT_TIMEOUT_S = 5.0
START_TIMEOUTS = 8  # the firmware is silent while it loads, which takes a slow board long
PING_S = wire.LEASE_MS / 1000 / 5  # of board time

_RETRY_S = 0.12
_RENEWALS_A_PING = 4
_TICKLESS_REPLIES = 12  # more than a board can send within one tick
_ACK = Frame(wire.ACK, 0).to_board()


class Silence(BangbangError):
    """Nothing answers."""


class Restarted(BangbangError):
    """The firmware has started afresh, and has lost its zero."""

    def __init__(self, crash: str | None = None) -> None:
        why = f" after an error ({crash})" if crash else ""
        super().__init__(
            f"The board has restarted{why} and lost its zero. Home it, or set the zero."
        )
        self.crash = crash


def check_timeout(timeout_s: float) -> float:
    if not 0 < timeout_s < math.inf:
        raise BangbangError(f"A timeout of {timeout_s:g} s is no use. Give a positive number.")
    return timeout_s


@dataclass
class Heard:
    """What has come from one axis."""

    decoder: Decoder = field(default_factory=Decoder)
    listeners: list[Callable[[Samples | Move | Heat], None]] = field(default_factory=list)
    reply: Reply | None = None
    replied_s: float = -math.inf
    streaming: bool = False  # because this session asked
    sampled_tick: int = -1  # the last that has come
    tickless_replies: int = 0

    @property
    def tick_stopped(self) -> bool:
        return self.tickless_replies > _TICKLESS_REPLIES


class Session:
    """One for a board. Each of its axes is spoken to through a `Channel`."""

    def __init__(self, port: Port, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.port, self._timeout_s = port, check_timeout(timeout_s)
        self.heard = [Heard() for _ in range(wire.MOST_AXES)]
        self.lost = False  # it has fallen silent
        self.is_current = False  # its firmware is not the first release, which knows less
        self._parser = Parser()
        self._console = Console(self._parser)
        self._frames: deque[Frame] = deque()
        self._reply: Reply | None = None  # the last, from any axis
        self._heard_s = self._sent_s = port.clock()
        self._retry_s, self._sent_tick, self._tick, self._renewals = _RETRY_S, 0, 0, 0
        self._pings = time.time_ns() >> 10 & 0xFFFF  # unlike those of the last program
        self._posted: Frame | None = None  # a command whose answer has not been seen
        self.ping()
        # A slow board gets longer to answer, or retries would be all that it did.
        began_s = port.clock()
        self.ping()
        self._retry_s = min(max(4 * (port.clock() - began_s), _RETRY_S), timeout_s / 4)

    @property
    def board(self) -> Reply:
        """The last reply, for what it says of the whole board."""
        assert self._reply
        return self._reply

    @property
    def status(self) -> Status:
        """The last that the first axis has told."""
        return self.reply_of(0).status

    @property
    def channels_open(self) -> int:
        return sum(bool(heard.listeners) for heard in self.heard)

    def reply_of(self, axis: int) -> Reply:
        while not (reply := self.heard[axis].reply):
            self.ping(axis)
        return reply

    def ping(self, axis: int = 0) -> Status:
        frame = self._next_ping(axis)
        self._send(frame.to_board())
        reply = self._await(frame, lambda reply: reply.echo == frame.sequence)
        self._posted = None
        return reply.status

    def ping_at(self, axis: int, tick: int) -> None:
        """Ask for an answer just after this tick, with every sample up to it. Does not wait."""
        self._send(self._next_ping(axis, tick % wire.TICK_SPAN).to_board())

    def command(
        self, kind: int, *words: int, floats: tuple[float, ...] = (), axis: int = 0
    ) -> Status:
        """Have the board do something exactly once. Raises what it refuses."""
        frame = self.post(kind, *words, floats=floats, axis=axis)
        reply = self._await(frame, lambda reply: reply.sequence == frame.sequence)
        self._posted = None
        if reply.refused == wire.FAULTED:
            raise fault(reply.text)
        if reply.refused:
            raise BangbangError(f"The board refused: {reply.text}")
        return reply.status

    def post(self, kind: int, *words: int, floats: tuple[float, ...] = (), axis: int = 0) -> Frame:
        """Send a command once, and do not wait. It may never arrive."""
        if last := self._posted:
            self._wait_briefly(lambda: self.board.sequence == last.sequence)
            if self.board.sequence != last.sequence:
                self.ping()  # to learn for certain whether it arrived
        payload = struct.pack(f"<{len(words)}i{len(floats)}f", *words, *floats)
        self._posted = frame = Frame(kind, self.board.sequence + 1 & 0xFFFF, payload, axis)
        self._send(frame.to_board())
        return frame

    def listen_until(self, done: Callable[[], bool]) -> None:
        """Take in what the board sends, and renew its lease by its own clock."""
        self._heard_s = self.port.clock()
        while not done():
            quiet = self.port.clock() - max(self._heard_s, self._sent_s) > self._retry_s
            if quiet or self._tick - self._sent_tick > PING_S * self.board.status.rate_hz:
                self._renew(ask=quiet)
            self._receive()

    def _renew(self, ask: bool) -> None:
        """An ACK costs the link least. Now and then an axis is asked, in case news was lost."""
        self._renewals += 1
        if ask or not self.is_current or self._renewals % _RENEWALS_A_PING == 0:
            self._send(self._next_ping(self._pings % self.board.axes).to_board())
        else:
            self._sent_tick = self._tick
            self._send(_ACK)

    def _wait_briefly(self, done: Callable[[], bool]) -> None:
        self._heard_s = self.port.clock()
        while not done() and self.port.clock() - self._sent_s < self._retry_s:
            self._receive()

    def _next_ping(self, axis: int, *tick: int) -> Frame:
        self._pings, self._sent_tick = self._pings + 1 & 0xFFFF, self._tick
        return Frame(wire.PING, self._pings, struct.pack(f"<{1 + len(tick)}i", 1, *tick), axis)

    def _await(self, frame: Frame, answers: Callable[[Reply], bool]) -> Reply:
        """Repeat a frame that has been sent, until each axis that it is for has answered."""
        began_s = self._heard_s = self.port.clock()
        bits = frame.axis - wire.TOGETHER if frame.axis >= wire.TOGETHER else 1 << frame.axis
        while True:
            axis, reply = self._receive()
            if reply and answers(reply):
                bits &= ~(1 << axis)
                if not bits or (reply.refused and bits >> reply.axes):  # there is no such axis
                    return reply
            now_s = self.port.clock()
            if now_s - began_s > 10 * self._timeout_s:
                raise Silence(f"{self.port.name} talks but does not listen. Check the cable.")
            # Ask a silent board less and less often: Ctrl-C cannot pass a full USB input buffer.
            backed_off_s = 0 if self._reply else 3 * (self._sent_s - began_s)
            if now_s - self._sent_s > max(self._retry_s, backed_off_s):
                self._send(LEAVE_RAW_PROMPT * (self._reply is None) + frame.to_board())

    def _send(self, data: bytes) -> None:
        self._sent_s = self.port.clock()
        self._write(data)

    def _write(self, data: bytes) -> None:
        try:
            self.port.write(data)
        except OSError:
            self._reopen()

    def _receive(self) -> tuple[int, Reply | None]:
        """Deal with one frame, or wait a little for more. Gives any reply, and its axis."""
        if not self._frames:
            self._read()
            return 0, None
        frame = self._frames.popleft()
        if frame.axis >= wire.MOST_AXES:
            return 0, None
        heard = self.heard[frame.axis]
        if heard.decoder.tick is None and self._reply:  # all axes keep one clock
            heard.decoder.tick = self._tick
        message = heard.decoder.decode(frame)
        self._tick = heard.decoder.tick or 0
        if isinstance(message, Reply):
            self._note(heard, message)
            return frame.axis, message
        if isinstance(message, Samples):
            heard.sampled_tick = int(message.tick[-1])
        if message is not None:
            for listener in heard.listeners:
                listener(message)
        return frame.axis, None

    def _note(self, heard: Heard, reply: Reply) -> None:
        status, before, board = reply.status, heard.reply, self._reply
        crash = self._console.started()
        same_tick = before is not None and before.status.tick == status.tick
        heard.tickless_replies = heard.tickless_replies + 1 if same_tick else 0
        restarted = (board and reply.boot_id != board.boot_id) or (
            before and status.tick < before.status.tick
        )
        for each in self.heard if restarted else ():
            each.reply, each.sampled_tick, each.streaming = None, -1, False
        self._reply = heard.reply = reply
        heard.replied_s = self.port.clock()
        self.is_current |= reply.full
        if restarted:
            self._posted = None
            raise Restarted(crash)
        for listener in heard.listeners if status.heat is not None else ():
            listener(Heat(status.tick, status.heat or 0))

    def _read(self) -> None:
        data = b""
        try:
            data = self.port.read()
        except OSError:
            self._reopen()
        self._frames += self._parser.feed(data)
        if data and self._reply and self._reply.flags & wire.NEEDS_ACKS:
            self._write(_ACK)
        if self._frames:
            self._heard_s, self.lost = self.port.clock(), False
        elif start := self._console.answer():
            self._send(start)
        timeout_s = self._timeout_s * (START_TIMEOUTS if self._console.starting else 1)
        if self.port.clock() - self._heard_s > timeout_s:
            self.lost = True
            raise Silence(
                self._console.explanation()
                or f"No answer from {self.port.name} for {timeout_s:g} s."
                f"{self._console.last_words()} Check the cable and run `bangbang doctor`. "
                "A program on the board answers only with Axis(serve=True)."
            )

    def _reopen(self) -> None:
        with contextlib.suppress(OSError):
            self.port.stream.close()
        while self.port.reopen and self.port.clock() - self._heard_s < self._timeout_s:
            time.sleep(0.1)
            with contextlib.suppress(BangbangError):
                self.port.stream = self.port.reopen()
                return
        self.lost = True
        raise Silence(
            f"{self.port.name} has gone. A board that still has power brakes by itself. "
            "Plug it in again, and run `bangbang status`."
        )
