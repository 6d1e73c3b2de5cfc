"""The wire format, defined once: the laptop reads this file too.

A frame is kind (1 byte), axis (1), sequence (2), a payload of 32-bit words, and a CRC-16 of all
that, little-endian. The board sends it after SYNC and its length in one byte. The laptop sends it
in hex between "#" and a carriage return: that holds no Ctrl-C, and at a prompt it is a comment.
"""

VERSION = 1
SYNC = b"\xa5\x5a"
LEASE_MS = 400  # without a PING for this long, the laptop counts as gone

# A frame's axis is its place in the rig. A command for several carries their payloads in turn.
MOST_AXES = 4
TOGETHER = 128  # plus one bit for each axis

# The link's own commands; ../verbs.py has the rest.
# All but PING and ACK carry the next sequence number; a repeat is answered, not obeyed.
PING = 1  # 1 for FULL_STATUS; the tick at which to answer
STREAM = 2  # ticks a sample, or 0
NAME = 17  # the axis's name comes back as the text of its status
ACK = 18  # not answered

FINE = 256  # a speed is in counts a second times this, and so is a limit that is sent negative
NO_SPEED = -0x3FFFFFFF
MOVED_TOGETHER = 4
MOVED_KIND_SHIFT = 4  # move, run, follow, until stalled
MOVED_FOLLOW = 2
AFTER = (None, "hold", "brake", "coast")
# Each limit with the number that stands for 1 on the wire. Zero is no limit.
LIMITS = (
    ("max_speed_counts_per_s", 1),
    ("max_accel_counts_per_s2", 1),
    ("max_drive", 1_000_000),
    ("max_current", 1_000_000),
)

# Frames from the board, numbered as it sends them.
STATUS = 64  # the first STATUS_WORDS, then the reason if the last command was refused
SAMPLES = 65  # first tick, its position, speed units per count a tick, shift and skip, the samples
MOVED = 66  # first tick, target, a move's and the MOVED_ flags, the LIMITS in force, any speed
FULL_STATUS = 67  # as STATUS, with all the STATUS_WORDS
TICK = 68  # sequence, tick: in place of a FULL_STATUS in which nothing has changed

SKIP_SHIFT = 16  # the ticks left out between two samples are counted above the speed's shift
# A sample's last word, in the step's ring and on the wire: lateness, state, and drive on top.
SAMPLE_LATE_SHIFT = 1  # microseconds are shifted right by this
SAMPLE_LATE_MASK = 0x7FFF
SAMPLE_STATE_SHIFT = 15
SAMPLE_STATE_MASK = 7
SAMPLE_DRIVE_SHIFT = 18
SAMPLE_FULL_DRIVE = 4096

SAMPLES_A_FRAME = 28
TICK_SPAN = 1 << 30  # ticks count modulo this

STATUS_WORDS = (
    "version boot_id echo sequence refused tick position target state fault flags fingerprint "
    "rate_hz tick_cost_us axes speed heat illegal_transitions link_bytes_per_s"
)
SHORT_STATUS_WORDS = 14
REFUSED = 1  # the reason is a sentence
FAULTED = 2  # the reason is a fault's name

ARMED = 1
BUSY = 2  # moving, stopping or homing
ZERO_KNOWN = 4  # it has moved or been zeroed since it started
CALIBRATED = 8
ON_TRIAL = 16  # running a model that is not stored
# Only in FULL_STATUS:
RUNNING = 32  # keeping a speed
NEEDS_ACKS = 64
DIRECT_TICK = 128  # not through MicroPython's Timer


def limit_word(limit: float | None, one: int) -> int:
    """A small limit that is not whole goes negative, in finer units."""
    scaled = min((limit or 0) * one, 0x7FFFFFFF)
    if one == 1 and scaled % 1 and scaled < 0x10000:
        return -max(round(scaled * FINE), 1)
    return max(round(scaled), 1) if limit else 0


def word_limit(word: int, one: int) -> float | None:
    return word / (one if word > 0 else -FINE * one) or None
