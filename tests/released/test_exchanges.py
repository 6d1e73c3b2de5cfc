"""Today's board answers each release's recorded frames as that release did, but for timing."""

from pathlib import Path

import pytest
from pytest import approx

from released.old_laptop import (
    ACK,
    FULL_STATUS,
    MOVED,
    PING,
    SAMPLES,
    STATUS,
    TICK,
    Frame,
    OldLaptop,
    statuses_in,
)

ECHO, SEQUENCE, REFUSED, POSITION, TARGET, STATE, FLAGS, AXES, SPEED = 2, 3, 4, 6, 7, 8, 10, 14, 15
MOVING, KEEPING_A_SPEED = 2, 32  # flags of a status
TEXTBOOK = 2  # a flag of MOVE


def recorded():
    """Each command's name, its frame, the wait after it, and the frames that came, by mark."""
    for block in Path("exchange.txt").read_text(encoding="utf-8").split("\n\n")[1:]:
        (_, sent, wait_s, name), *lines = map(str.split, block.splitlines())
        came = {"<": [], "=": []}
        for mark, text in lines:
            came[mark].append(Frame.from_bytes(bytes.fromhex(text)))
        yield name, Frame.from_bytes(bytes.fromhex(sent[1:])), float(wait_s), *came.values()


def meaning(frame):
    """All of an answer that depends on neither time nor motion. A refusal may be worded anew."""
    if frame.kind == TICK:
        return frame.kind, frame.axis, len(frame.payload)
    text = frame.payload[56 if frame.kind == STATUS else 76 :]
    words = [0, REFUSED, 9, FLAGS, 11, 12] + [AXES] * (frame.kind == FULL_STATUS)
    is_worded = frame.word(REFUSED) == 1
    return frame.kind, frame.axis, *map(frame.word, words), bool(text) if is_worded else text


def assert_rests_as_it_did(now, was, name):
    if not was.word(FLAGS) & MOVING:
        assert now.word(STATE) == was.word(STATE), name
        for place in POSITION, TARGET:
            assert now.word(place) == approx(was.word(place), abs=3), name


def of_kind(kind, frames):
    return [each for each in frames if each.kind == kind]


@pytest.mark.parametrize("release", ["8d346a8"])
def test_the_exchange_with_one_axis(on):
    laptop, offset = OldLaptop(on.board), None
    for name, sent, wait_s, was, _ in recorded():
        first, last = statuses_in(was)
        if offset is not None:  # a board starts from a sequence number of its own
            sent = sent._replace(sequence=sent.sequence + offset & 0xFFFF)
        laptop.frames.clear()
        answer = statuses_in(laptop.send(sent))[0]
        offset = answer.word(SEQUENCE) - first.word(SEQUENCE)
        assert meaning(answer) == meaning(first) and answer.word(ECHO) == sent.sequence, name
        (later,) = laptop.wait(wait_s * (2 if name == "HOME" else 1))
        # How soon the textbook law comes to rest, if ever, is no part of the wire format.
        if not (name == "MOVE" and sent.word(1) & TEXTBOOK):
            assert meaning(later) == meaning(last), name
        assert_rests_as_it_did(later, last, name)
        assert {frame.kind for frame in laptop.frames} <= {STATUS, SAMPLES, MOVED}
        moved, moved_then = (of_kind(MOVED, frames) for frames in (laptop.frames, was))
        assert [each.payload[4:] for each in moved] == [each.payload[4:] for each in moved_then]
        for then in of_kind(SAMPLES, was):  # at rest: all but the tick and the speed's unit
            now = of_kind(SAMPLES, laptop.frames)[0]
            assert (now.word(1), now.payload[12:]) == (then.word(1), then.payload[12:])


def answers_to(sent, frames):
    """The first from each axis."""
    echoes = {TICK: 0, FULL_STATUS: ECHO, STATUS: ECHO}
    answers = {}
    for frame in frames:
        if frame.kind in echoes and frame.word(echoes[frame.kind]) == sent.sequence:
            answers.setdefault(frame.axis, meaning(frame))
    return answers


@pytest.mark.parametrize("release", ["4a5d343"])
def test_the_exchange_with_two_axes_and_the_later_verbs(on):
    laptop = OldLaptop(on.board, ping=b"\x01\0\0\0", axis_count=2)
    sequence = laptop.wait(0.02)[0].word(SEQUENCE)
    adrift = set()  # axes that were stopped from a speed, at a place that depends on timing
    for name, then, wait_s, was, last in recorded():
        sequence = sequence + (then.kind not in (PING, ACK)) & 0xFFFF
        sent = then if then.kind in (PING, ACK) else then._replace(sequence=sequence)
        laptop.frames.clear()
        assert answers_to(sent, laptop.send(sent)) == answers_to(then, was), name
        axes = {0, 1} if sent.axis > 128 else {sent.axis}
        adrift = {"STOP": adrift | axes, "MOVE": adrift - axes}.get(name, adrift)
        later = laptop.wait(wait_s * (2 if name == "HOME" else 1))
        for now, status in zip(later, last, strict=True):
            assert meaning(now) == meaning(status), name
            if status.word(FLAGS) & KEEPING_A_SPEED:
                assert now.word(SPEED) == approx(status.word(SPEED), rel=0.1), name
            if now.axis not in adrift:
                assert_rests_as_it_did(now, status, name)
        assert_streams_as_it_did(laptop.frames, was, name)


def assert_streams_as_it_did(frames, was, name):
    """The target of a speed is only where the shaft was, so it may differ within the band."""
    for now, then in zip(of_kind(MOVED, frames), of_kind(MOVED, was), strict=True):
        assert (now.axis, now.payload[8:]) == (then.axis, then.payload[8:]), name
        is_speed = name in ("RUN", "UNTIL_STALLED")
        assert now.word(1) == approx(then.word(1), abs=3 * is_speed), name
    for then in of_kind(SAMPLES, was):  # at rest, and thinned
        now = of_kind(SAMPLES, frames)[0]
        assert (now.axis, now.word(1), now.payload[12:28]) == (
            then.axis,
            then.word(1),
            then.payload[12:28],
        )
