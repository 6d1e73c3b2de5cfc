"""From the table of verbs to words. The expected words are worked out from docs/wire.md."""

import pytest

from bangbang_host import BangbangError, arguments
from bangbang_host.link import commands
from bangbang_host.link.commands import VERBS, Command, Verb, encode, for_first_release, joined
from bangbang_host.link.frames import verbs
from bangbang_host.rig import Limits, Model

SLOW = Limits(2.5, 40_000, 0.8)


@pytest.mark.parametrize(
    ("command", "kind", "words"),
    [
        (encode("move", 0, 0, 0), 3, (0,)),
        (encode("move", 9, 1, 0, limits=SLOW, after="hold"), 3, (9, 1, 1, -640, 40_000, 800_000)),
        (encode("move", 9, 0, -1.5), 3, (9, 0, 0, 0, 0, 0, 0, -384)),
        (encode("trip", "interrupted"), 5, (commands.FAULT_NAMES.index("interrupted"),)),
        (encode("home", -1, None), 8, (-1,)),
        (encode("pulse", -0.25, 0), 9, (-250_000, 0)),
        (encode("release", after="coast"), 13, (3,)),
        (encode("run", 1e-9, limits=Limits(100)), 14, (1, 0, 0, 100)),
        (encode("follow", 5, None), 15, (5, -1_073_741_823)),
        (encode("follow", 5, 99.6), 15, (5, 100)),
        (encode("run_until_stalled", 2, 30, 0.0101), 16, (512, 30, 0, 0, 0, 0, 0, 11)),
    ],
)
def test_a_verb_is_sent_as_the_manual_says(command, kind, words):
    assert joined([command]) == Command(kind, words)


def test_a_model_is_sent_up_to_its_last_stated_term():
    plain, limited = (
        encode("try_model", -5, 0, Model(1000, current_limit=limit)) for limit in (None, 0.5)
    )
    assert for_first_release(joined([plain])) == Command(10, (-5, 0), (1000, *[0] * 6))
    assert limited.floats == (1000, *[0] * 7, 0.5)
    with pytest.raises(BangbangError, match="too old for this machine's model"):
        for_first_release(limited)


def test_a_value_too_many_is_not_dropped_in_silence():
    with pytest.raises(TypeError, match="run takes 1 values, not 2"):
        encode("run", 100, SLOW)


def test_the_faintest_homing_drive_is_not_sent_as_the_default():
    assert arguments.command("home", None, {}, direction=1, drive=1e-9).words == (1, 1)


def test_a_new_verb_needs_only_its_row_to_be_checked_and_encoded(monkeypatch):
    fields = verbs.DISTANCE, verbs.LIMITS, verbs.DURATION
    monkeypatch.setitem(VERBS, "wiggle", Verb(40, "wiggling", verbs.MOTION, 1, fields))
    command = arguments.command("wiggle", None, {"max_drive": "50%"}, by="30 counts", for_s=2)
    assert command == Command(40, (30, 0, 0, 500_000, 0, 2000))
    with pytest.raises(BangbangError, match="for_s: -1 allows no motion"):
        arguments.command("wiggle", None, {}, by=30, for_s=-1)
    with pytest.raises(TypeError, match="wiggle has no option 'after'"):
        arguments.command("wiggle", None, {"after": "hold"}, by=30, for_s=2)
