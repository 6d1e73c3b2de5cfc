"""What the board's frames mean."""

import contextlib
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from bangbang_host.errors import BangbangError
from bangbang_host.link.frames import FAULT_NAMES, Frame, verbs, wire
from bangbang_host.rig.types import Limits
from bangbang_host.runs.run import STATES, Move, Samples

_STATUS_WORDS = wire.STATUS_WORDS.split()
_WORD_BYTES = 4
_TICK_WORDS = "sequence", "tick"
_SAMPLES_WORDS = "tick", "position", "units", "shift"
_MOVED_WORDS = "tick", "target", "flags", *(name for name, _ in wire.LIMITS)
_SAMPLE = np.dtype([("count", "<i2"), ("speed", "<i2"), ("record", "<i4")])
_KINDS = "move", "run", "follow", "until_stalled"  # as MOVED numbers them


@dataclass(frozen=True)
class Status:
    """The board's state. The field names are the keys of `bangbang status --json`."""

    position_counts: int
    target_counts: int
    state: str
    fault: str | None
    armed: bool
    moving: bool
    zero_known: bool  # false from a reset until it is moved, zeroed or homed
    calibrated: bool
    rate_hz: int
    tick: int
    tick_cost_us: int
    fingerprint: int  # of its settings
    # These are None where the firmware is too old to tell, or the chip cannot.
    speed_counts_per_s: int | None = None
    heat: float | None = None  # a share of what stall current would do to the winding in the end
    illegal_transitions: int | None = None  # both encoder lines changed at once
    tick_entry: str | None = None  # "timer", or "direct" from the vector table


@dataclass(frozen=True)
class Reply:
    status: Status
    text: str  # why the last command was refused, or the name that it asked for
    boot_id: int
    echo: int  # the sequence of the last frame answered
    sequence: int  # that of the last command obeyed or refused
    refused: int
    flags: int
    axes: int = 1
    link_bytes_per_s: int = 0  # 0 where the link sets no limit of its own
    full: bool = False  # it came as FULL_STATUS, so the firmware knows every command


def _nearest(value: int, near: int, span: int) -> int:
    return near + (value - near + span // 2) % span - span // 2


def _split(payload: bytes, names: Sequence[str]) -> tuple[dict[str, int], bytes]:
    """The first words by name, and what follows them. Raises struct.error if there are too few."""
    words = struct.unpack_from(f"<{len(names)}i", payload)
    return dict(zip(names, words, strict=True)), payload[len(names) * _WORD_BYTES :]


@dataclass
class Decoder:
    """Reads one axis's frames in order, to follow ticks and positions across their wraps."""

    tick: int | None = None
    _position: int = field(default=0, init=False)
    _last: Reply | None = field(default=None, init=False)

    def decode(self, frame: Frame) -> Reply | Samples | Move | None:
        """None for a frame that makes no sense."""
        with contextlib.suppress(struct.error):
            if frame.kind in (wire.STATUS, wire.FULL_STATUS):
                return self._reply(frame.payload, frame.kind == wire.FULL_STATUS)
            if frame.kind == wire.TICK:
                return self._ticked(**_split(frame.payload, _TICK_WORDS)[0])
            if frame.kind == wire.SAMPLES:
                return self._samples(*_split(frame.payload, _SAMPLES_WORDS))
            if frame.kind == wire.MOVED:
                return self._move(*_split(frame.payload, _MOVED_WORDS))
        return None

    def _follow(self, tick: int) -> int:
        self.tick = tick if self.tick is None else _nearest(tick, self.tick, wire.TICK_SPAN)
        return self.tick

    def _reply(self, payload: bytes, full: bool) -> Reply | None:
        version = _split(payload, ["version"])[0]["version"]
        if version != wire.VERSION:
            cure = "Update bangbang" if version > wire.VERSION else "Run `bangbang flash`"
            raise BangbangError(
                f"The firmware speaks protocol {version}, and this bangbang {wire.VERSION}. {cure}."
            )
        names = _STATUS_WORDS if full else _STATUS_WORDS[: wire.SHORT_STATUS_WORDS]
        words, text = _split(payload, names)
        if words["rate_hz"] <= 0 or not 0 <= words["state"] < len(STATES):
            return None
        status = _status(words, self._follow(words["tick"]))
        self._position = _nearest(status.position_counts, self._position, 2**32)
        link = {each.name: words[each.name] for each in fields(Reply) if each.name in words}
        self._last = Reply(status, text.decode(errors="replace"), **link, full=full)
        return self._last

    def _ticked(self, sequence: int, tick: int) -> Reply | None:
        """The last reply again, but later. A board that has restarted must say so in full."""
        last = self._last
        if not last or _nearest(tick, last.status.tick, wire.TICK_SPAN) < last.status.tick:
            return None
        status = replace(last.status, tick=self._follow(tick))
        self._last = replace(last, status=status, sequence=sequence, refused=0)
        return self._last

    def _samples(self, words: dict[str, int], body: bytes) -> Samples | None:
        if not body or len(body) % _SAMPLE.itemsize:
            return None
        samples, units = np.frombuffer(body, _SAMPLE), words["units"]
        counts, record = samples["count"], samples["record"]
        skip, shift = divmod(words["shift"], 1 << wire.SKIP_SHIFT)
        state = (record >> wire.SAMPLE_STATE_SHIFT & wire.SAMPLE_STATE_MASK).astype(np.uint8)
        if units <= 0 or skip < 0 or shift > 16 or state.max() >= len(STATES):
            return None
        rate_hz = self._last.status.rate_hz if self._last else 0
        self._position = _nearest(words["position"], self._position, 2**32)
        moved = np.cumsum(np.diff(counts, prepend=counts[:1]), dtype=np.int64)
        return Samples(
            tick=self._follow(words["tick"]) + np.arange(len(samples)) * (skip + 1),
            position_counts=self._position + moved,
            speed_counts_per_s=samples["speed"] * (2.0**shift * rate_hz / units),
            drive=(record >> wire.SAMPLE_DRIVE_SHIFT) / wire.SAMPLE_FULL_DRIVE,
            state=state,
            late_us=(record & wire.SAMPLE_LATE_MASK).astype(np.int32) << wire.SAMPLE_LATE_SHIFT,
        )

    def _move(self, words: dict[str, int], rest: bytes) -> Move:
        limits = {key: wire.word_limit(words[key], one) for key, one in wire.LIMITS if words[key]}
        speed = int.from_bytes(rest[:_WORD_BYTES], "little", signed=True)  # left off if it is 0
        flags = words["flags"]
        return Move(
            tick=self._follow(words["tick"]),
            target_counts=_nearest(words["target"], self._position, 2**32),
            law="textbook" if flags & verbs.TEXTBOOK else "default",
            limits=Limits(**limits),
            kind=_KINDS[(flags >> wire.MOVED_KIND_SHIFT) % len(_KINDS)],
            speed_counts_per_s=speed / wire.FINE,
            together=bool(flags & wire.MOVED_TOGETHER),
        )


def _status(words: dict[str, int], tick: int) -> Status:
    flags, code, full = words["flags"], words["fault"], "speed" in words
    illegal = words.get("illegal_transitions", -1)
    return Status(
        position_counts=words["position"],
        target_counts=words["target"],
        state=STATES[words["state"]],
        fault=FAULT_NAMES[code] if 0 <= code < len(FAULT_NAMES) else f"number_{code}",
        armed=bool(flags & wire.ARMED),
        moving=bool(flags & wire.BUSY),
        zero_known=bool(flags & wire.ZERO_KNOWN),
        calibrated=bool(flags & wire.CALIBRATED),
        rate_hz=words["rate_hz"],
        tick=tick,
        tick_cost_us=words["tick_cost_us"],
        fingerprint=words["fingerprint"],
        speed_counts_per_s=words.get("speed"),
        heat=words["heat"] / 1e6 if full else None,
        illegal_transitions=None if illegal < 0 else illegal,
        tick_entry=("direct" if flags & wire.DIRECT_TICK else "timer") if full else None,
    )
