"""Hears the laptop, hands each command to its axis, and answers. docs/wire.md has the protocol."""

import os
import time

from micropython import const

from .. import verbs
from ..faults import Fault
from ..motion import verb
from . import wire
from .channel import Channel
from .framing import Inbox, Outbox
from .telemetry import ticks_between

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_FRAMES_A_POLL = const(8)
_TEXT_BYTES = const(168)
_GONE_MS = const(3000)  # after this much silence the stream pauses, and a model on trial is dropped
_NAMES = {row[0]: name for name, row in verbs.VERBS.items()}


def _call(function: "Callable", motor: object, a: list, count: int) -> None:
    """Spreading a list over a call allocates, so the verbs that are streamed are spelled out."""
    if count == 2:
        function(motor, a[0], a[1])
    elif count == 4:
        function(motor, a[0], a[1], a[2], a[3])
    elif count == 5:
        function(motor, a[0], a[1], a[2], a[3], a[4])
    else:
        function(motor, *a[:count])


class Server:
    def __init__(self, motors: list) -> None:
        self._board = motors[0].port.board
        self._inbox, self._outbox = Inbox(), Outbox(self._board)
        self._channels = [Channel(motors[i], i, self._outbox) for i in range(len(motors))]
        self._alone = [[channel] for channel in self._channels]
        self._boot_id = int.from_bytes(os.urandom(4), "little") >> 2
        # A retry that was meant for the board before a reset then has the wrong number.
        self._sequence = self._boot_id & 0xFFFF
        self._echo = self._refused = self._turn = self._alarm_tick = 0
        self._alarmed: Channel | None = None  # the axis whose PING waits for its tick
        self._heard_ms = time.ticks_ms()
        self._text = b""
        self._full = False  # the laptop has asked for FULL_STATUS
        self._present = False  # it has spoken lately
        self._behind = False  # there is more to send
        self._soon_ticks = motors[0].rig["rate_hz"] // 500
        self._lease_ticks = motors[0].rig["rate_hz"] * wire.LEASE_MS // 1000

    def poll(self) -> None:
        heard = self._inbox.receive()
        if heard:
            self._hear()
        elif time.ticks_diff(time.ticks_ms(), self._heard_ms) > _GONE_MS:
            self._give_up()
        if self._alarmed and self._ticks_to_alarm(self._alarmed) < 0:
            self._alarmed.answer_due = self._alarmed.answer_due or wire.TICK
            for channel in self._channels:
                channel.telemetry.flush_tick = self._alarm_tick
            self._alarmed = None
        for channel in self._channels:
            listening = channel.telemetry.on or (self._full and self._present)
            if listening and channel.answer_due != wire.STATUS and channel.told != channel.news():
                channel.answer_due = wire.STATUS
        for _ in range(_FRAMES_A_POLL):
            self._behind = self._outbox.flush() and self._post()
            if not self._behind:
                break
        if heard:  # last, so that the answer need not wait for it
            for channel in self._channels:
                channel.telemetry.on = channel.telemetry.stride != 0
                channel.motor.renew()

    def idle(self) -> None:
        """Wait a millisecond or two, or until the laptop speaks."""
        soon = self._alarmed and self._ticks_to_alarm(self._alarmed) < self._soon_ticks
        self._inbox.wait_ms(0 if self._behind else 1 if soon else 2)

    def _ticks_to_alarm(self, channel: Channel) -> int:
        return ticks_between(channel.motor.controller.tick, self._alarm_tick)

    def _give_up(self) -> None:
        self._present = False
        for channel in self._channels:
            channel.telemetry.on = False
            if channel.motor.on_trial and not channel.motor.port.armed:
                channel.motor.restore_model()

    def _hear(self) -> None:
        inbox, answer = self._inbox, wire.STATUS
        self._heard_ms, self._present = time.ticks_ms(), True
        self._board.heard()
        channels = self._addressed(inbox.axis)
        if inbox.kind == wire.ACK:
            answer = 0
        elif inbox.kind == wire.PING:
            self._full = inbox.words[1] == 1
            if self._full and inbox.length > 1 and channels:
                self._alarmed, self._alarm_tick, answer = channels[0], inbox.words[2], 0
        elif inbox.sequence == self._sequence + 1 & 0xFFFF:
            answer = wire.TICK if self._obey(channels) and self._full else answer
        if answer:
            self._echo = inbox.sequence
            for channel in channels or self._alone[0]:
                if channel.answer_due != wire.STATUS:
                    channel.answer_due = answer

    def _addressed(self, axis: int) -> list:
        if axis < len(self._alone):
            return self._alone[axis]
        bits, channels = axis - wire.TOGETHER, []
        if len(self._channels) > 1 and 0 < bits < 1 << len(self._channels):
            for channel in self._channels:  # not a comprehension, whose closure would allocate
                if bits >> channel.axis & 1:
                    channels.append(channel)
        return channels

    def _obey(self, channels: list) -> bool:
        """Says whether a TICK will do as its answer."""
        inbox = self._inbox
        self._sequence, self._refused, self._text = inbox.sequence, 0, b""
        try:
            if not channels:
                raise ValueError("there is no such axis.")
            if inbox.kind in _NAMES:
                return self._do(_NAMES[inbox.kind], channels)
            if inbox.axis >= wire.TOGETHER:
                raise ValueError("this command is for one axis at a time.")
            if inbox.kind == wire.NAME:
                self._text = channels[0].motor.rig.get("name", "").encode()[:_TEXT_BYTES]
            elif inbox.kind == wire.STREAM and inbox.length:
                channels[0].telemetry.start(inbox.words[1])
            else:
                raise ValueError("the firmware does not know this command. Run `bangbang flash`.")
        except Fault as fault:
            self._refused, self._text = wire.FAULTED, fault.name.encode()
        except (ValueError, OSError, OverflowError) as error:
            self._refused, self._text = wire.REFUSED, str(error).encode()[:_TEXT_BYTES]
        finally:
            for channel in channels:
                channel.motor.lease_ticks = 0
        return inbox.kind == wire.STREAM

    def _do(self, name: str, channels: list) -> bool:
        inbox, (_, module, traits, least_words, fields) = self._inbox, verbs.VERBS[name]
        length, at = inbox.length // len(channels), 1
        if length < least_words:
            raise ValueError("the command is too short.")
        for channel in channels:
            count = channel.read(fields, inbox.words, at, at + length)
            channel.motor.lease_ticks = self._lease_ticks
            at += length
        if inbox.axis < wire.TOGETHER:
            function = verb(name) if module else getattr(type(channel.motor), name)
            _call(function, channel.motor, channel.arguments, count)
        elif traits & verbs.TOGETHER:
            from ..motion import group

            motors, requests = [], []
            for channel in channels:
                motors.append(channel.motor)
                requests.append(channel.arguments[:count])
            getattr(group, name)(motors, requests)
        else:
            raise ValueError("this command is for one axis at a time.")
        return traits & verbs.BRIEF != 0

    def _post(self) -> bool:
        """Put the most urgent frame in the outbox. The axes take turns to send samples."""
        channels = self._channels
        for channel in channels:
            if channel.telemetry.post_move(False):
                return True
            if channel.answer_due:
                self._post_answer(channel)
                return True
        for _ in channels:
            self._turn = (self._turn + 1) % len(channels)
            telemetry = channels[self._turn].telemetry
            if telemetry.post_samples() or telemetry.post_move(True):
                return True
        return False

    def _post_answer(self, channel: Channel) -> None:
        outbox, words, text = self._outbox, self._outbox.words, self._text
        kind, channel.answer_due = channel.answer_due, 0
        if kind == wire.TICK and not self._refused:
            words[2], words[3] = self._sequence, channel.motor.controller.tick
            outbox.post(kind, channel.axis, 8)
            return
        words[2], words[3], words[4] = wire.VERSION, self._boot_id, self._echo
        words[5], words[6], words[16] = self._sequence, self._refused, len(self._channels)
        told = channel.told
        channel.describe(words, self._full)
        if self._full and told & ~channel.told & wire.BUSY:
            channel.telemetry.flush_tick = words[7]  # the laptop is waiting for the move's end
        size = 76 if self._full else 56
        for i in range(len(text)):
            outbox.bytes[8 + size + i] = text[i]
        outbox.post(wire.FULL_STATUS if self._full else wire.STATUS, channel.axis, size + len(text))
