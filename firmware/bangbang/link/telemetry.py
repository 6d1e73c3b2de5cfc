"""From one axis's ring buffer, and the moves that it makes, to frames."""

from array import array

import micropython
from micropython import const

from ..control import step
from ..control.tuning import wrap
from ..motion.supervisor import Supervisor
from ..verbs import TEXTBOOK
from . import wire
from .framing import Outbox

_LEAD_IN_TICKS = const(32)  # a log starts this far back, so that it shows the starting speed
_MARGIN_TICKS = const(32)  # the step writes on while a frame is packed
_MOVES = const(8)
_MOVE_WORDS = const(8)
_TICK_MASK = const(0x3FFFFFFF)


def ticks_between(earlier: int, later: int) -> int:
    """Negative if they are the other way round. Like `_later`, it never leaves the small ints."""
    ticks = later - earlier & _TICK_MASK
    return ticks if ticks <= _TICK_MASK >> 1 else ticks - _TICK_MASK - 1


def _later(tick: int, ticks: int) -> int:
    return tick - _TICK_MASK - 1 + ticks & _TICK_MASK


@micropython.viper
def _pack(ring, last: int, out, count: int):  # noqa: ANN001, ANN202 (viper's types)
    """Two words a sample: 16 bits each of speed and count, then the record's last word as it is.

    The frame comes with its first tick, and with the ticks a sample where the shift will go.
    """
    records = ptr32(ring)
    words = ptr32(out)
    first = words[2]
    stride = words[5]
    fastest = 0
    for i in range(count):
        speed = records[(first + i * stride & last) * 3 + 1]
        fastest |= speed ^ (speed >> 31)
    shift = 0
    while fastest >> shift > 0x7FFF:
        shift += 1
    words[3] = records[(first & last) * 3]
    words[5] = shift
    for i in range(count):
        at = (first + i * stride & last) * 3
        words[6 + 2 * i] = records[at + 1] >> shift << 16 | records[at + 0] & 0xFFFF
        words[7 + 2 * i] = records[at + 2]


class Telemetry:
    def __init__(self, motor: Supervisor, axis: int, outbox: Outbox) -> None:
        self._motor, self._axis, self._outbox = motor, axis, outbox
        self.on = False
        self.stride = 0  # ticks a sample, as the laptop last asked
        self.flush_tick = -1  # samples up to this do not wait for a frame to fill
        self._next_tick = self._moves_made = self._moves_sent = 0
        self._moves = array("i", [0] * (_MOVES * _MOVE_WORDS))
        self._limit_words = [0] * 4
        self._note_limits(motor.rig["limits"])
        motor.on_move = self._note_move

    def start(self, stride: int) -> None:
        """Start afresh, from a little before now. Thinned axes all keep the same ticks."""
        if not 0 <= stride <= self._motor.controller.ring_ticks // 4:
            raise ValueError("the link is too slow for this tick. Lower rate_hz.")
        self.stride, self._moves_sent, self.flush_tick = stride, self._moves_made, -1
        self.on = stride != 0
        first = max(self._motor.controller.tick - _LEAD_IN_TICKS, 0)
        self._next_tick = first - first % (stride or 1)

    def _note_limits(self, limits: dict) -> None:
        """Only when they change, since this allocates."""
        self._limits = limits
        for i, (name, one) in enumerate(wire.LIMITS):
            self._limit_words[i] = wire.limit_word(limits[name], one)

    def _note_move(self, tick: int, kind: int, target: int, speed: float) -> None:
        if not self.stride:
            return
        command = self._motor.controller.command
        limits, textbook = command.limits, command.profile[step.TEXTBOOK_FORCE] != 0
        if limits is not self._limits:
            self._note_limits(limits)
        if kind == wire.MOVED_FOLLOW and self._only_a_setpoint_waits():
            self._moves_made -= 1  # the link cannot keep up with them, so the newest will do
        moves, at = self._moves, self._moves_made % _MOVES * _MOVE_WORDS
        flags = textbook * TEXTBOOK | bool(command.members) * wire.MOVED_TOGETHER
        moves[at], moves[at + 1] = tick, target
        moves[at + 2] = kind << wire.MOVED_KIND_SHIFT | flags
        for i in range(4):
            moves[at + 3 + i] = self._limit_words[i]
        moves[at + 7] = round(speed * wire.FINE)
        self._moves_made += 1

    def _only_a_setpoint_waits(self) -> bool:
        flags = self._moves[self._moves_sent % _MOVES * _MOVE_WORDS + 2]
        waiting = self._moves_made - self._moves_sent
        return waiting == 1 and flags >> wire.MOVED_KIND_SHIFT == wire.MOVED_FOLLOW

    def post_move(self, setpoints_too: bool) -> bool:
        waiting = self._moves_made - self._moves_sent
        if not (waiting and self.on) or (not setpoints_too and self._only_a_setpoint_waits()):
            return False
        if waiting > _MOVES:  # the gap in the frames' numbers tells the laptop
            self._outbox.sequence += waiting - _MOVES
            self._moves_sent = self._moves_made - _MOVES
        moves, words = self._moves, self._outbox.words
        at = self._moves_sent % _MOVES * _MOVE_WORDS
        for i in range(_MOVE_WORDS):
            words[2 + i] = moves[at + i]
        self._moves_sent += 1
        self._outbox.post(wire.MOVED, self._axis, 4 * _MOVE_WORDS - (0 if moves[at + 7] else 4))
        return True

    def post_samples(self) -> bool:
        if not self.on:
            return False
        controller, first, stride = self._motor.controller, self._next_tick, self.stride
        ring_ticks, waiting = controller.ring_ticks, ticks_between(first, controller.tick)
        if self.flush_tick >= 0 and ticks_between(first, self.flush_tick) < 0:
            self.flush_tick = -1
        # A thinned frame goes before it is full, if the ring would not last.
        due = self.flush_tick >= 0 or waiting >= min(wire.SAMPLES_A_FRAME * stride, ring_ticks // 2)
        if waiting <= 0 or not due:
            return False
        if waiting > ring_ticks - _MARGIN_TICKS:  # overwritten: the gap shows it
            skipped = (waiting - ring_ticks // 2) // stride * stride
            first, waiting = _later(first, skipped), waiting - skipped
        count, words = min((waiting - 1) // stride + 1, wire.SAMPLES_A_FRAME), self._outbox.words
        words[2], words[4], words[5] = first, controller.tuning.count, stride
        _pack(controller.ring, ring_ticks - 1, words, count)
        words[3] = wrap(words[3] - self._motor.zero_raw)
        words[5] |= stride - 1 << wire.SKIP_SHIFT
        self._next_tick = _later(first, count * stride)
        self._outbox.post(wire.SAMPLES, self._axis, 16 + 8 * count)
        return True
