"""One axis's share of the link: the commands that it obeys, and the frames that it sends."""

from array import array

from .. import verbs
from ..control import step
from ..faults import NAMES
from ..motion.supervisor import Supervisor
from . import wire
from .framing import Outbox
from .telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Channel:
    def __init__(self, motor: Supervisor, axis: int, outbox: Outbox) -> None:
        self.motor, self.axis = motor, axis
        self.telemetry = Telemetry(motor, axis, outbox)
        self.answer_due = 0  # the kind of frame that the laptop is owed
        self.told = -1  # the news that it last had
        self.arguments: list = [None] * verbs.MOST_FIELDS
        self._asked = array("i", [0] * len(wire.LIMITS))
        self._limits = motor.rig["limits"]

    def read(self, fields: tuple, words: array, at: int, end: int) -> int:
        """Fill `arguments` from these words, and zeros after them. Returns how many there are."""
        count = 0
        for field in fields:
            if field == verbs.LIMITS:
                self.arguments[count] = self._limits_in(words, at, end)
                at += len(wire.LIMITS) - 1
            elif field == verbs.MODEL:
                self.arguments[count] = _model_in(words, at, end)
            else:
                self.arguments[count] = _value(field, words[at] if at < end else 0)
            at += 1
            count += field != verbs.UNUSED
        return count

    def _limits_in(self, words: array, at: int, end: int) -> dict:
        """Kept from one move to the next, so that a new target allocates nothing."""
        for i in range(len(wire.LIMITS)):
            if self._asked[i] != (words[at + i] if at + i < end else 0):
                break
        else:
            return self._limits
        asked, values = words[at:end] + array("i", [0] * len(wire.LIMITS)), []
        for i, (_, one) in enumerate(wire.LIMITS):
            values.append(wire.word_limit(asked[i], one))
        self._limits, self._asked = self.motor.limits(*values), asked
        return self._limits

    def news(self) -> int:
        """The flags and the fault: what the laptop is told of as soon as it changes."""
        motor, busy = self.motor, self.motor.busy
        return (
            wire.ARMED * motor.port.armed
            | wire.BUSY * busy
            | wire.ZERO_KNOWN * motor.zero_known
            | wire.CALIBRATED * (motor.rig["model"] is not None and not motor.model_problem)
            | wire.ON_TRIAL * motor.on_trial
            | wire.RUNNING * (busy and motor.running)
            | (NAMES.index(motor.fault) << 8 if motor.fault else 0)
        )

    def describe(self, words: array, full: bool) -> None:
        """Fill in this axis's words of a status."""
        motor, board = self.motor, self.motor.port.board
        self.told = news = self.news()
        words[7] = motor.controller.tick
        words[8] = motor.position
        words[9] = motor.target
        words[10] = motor.controller.state
        words[11] = news >> 8
        words[12] = news & wire.RUNNING - 1
        words[13] = motor.rig["fingerprint"]
        words[14] = motor.rig["rate_hz"]
        words[15] = board.tick_cost_us
        if full:
            illegal = motor.port.illegal_transitions()
            words[12] = (
                news & 0xFF | wire.NEEDS_ACKS * board.needs_acks | wire.DIRECT_TICK * board.direct
            )
            words[17] = motor.controller.speed
            # Millionths of the heat that stall current would reach in the end.
            words[18] = (motor.controller.s[step.HEAT] >> step.HEAT_BITS - 20) * 125 // 131
            words[19] = -1 if illegal is None else illegal
            words[20] = board.link_bytes_per_s


def _value(field: int, word: int) -> "Any":
    if field == verbs.SPEED:  # a whole one stays an int, which allocates nothing
        return word / wire.FINE if word % wire.FINE else word // wire.FINE
    if field == verbs.SETPOINT_SPEED:
        return None if word == wire.NO_SPEED else word
    if field == verbs.AFTER or field == verbs.FAULT:
        choices = wire.AFTER if field == verbs.AFTER else NAMES
        if not 0 <= word < len(choices):
            raise ValueError(f"{word} is not a known code.")
        return choices[word]
    if field == verbs.SHARE or field == verbs.DURATION:
        return word / (1e6 if field == verbs.SHARE else 1000) or None
    return word or None if field == verbs.DISTANCE else word


def _model_in(words: array, at: int, end: int) -> dict:
    """As the settings hold it. Zero stands for a term's default."""
    import struct

    from .. import terms

    figures, model = struct.unpack_from(f"<{end - at}f", words, 4 * at), {}
    for i, (name, default) in enumerate(terms.TERMS[: len(figures)]):
        if figures[i] or i < terms.ALWAYS_STATED:
            model[name] = figures[i] != 0 if default is False else figures[i] or default
    return model
