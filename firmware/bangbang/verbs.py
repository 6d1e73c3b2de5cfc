"""What a motor can be asked to do, defined once: the laptop reads this file too.

The wire's commands follow from this table at both ends. On the board, a verb is the function of
its name in the row's module under motion/, and takes the motor and then the row's fields.
"""

# The kinds of field. Each takes one word on the wire, unless it says otherwise.
WHOLE = 0  # a number, as it is
POSITION = 1  # counts
DISTANCE = 2  # counts, or 0 for None
SPEED = 3  # 256ths of a count a second
SETPOINT_SPEED = 4  # whole counts a second, or wire.NO_SPEED for None
SHARE = 5  # millionths, or 0 for None
DURATION = 6  # milliseconds on the wire and seconds in a call, or 0 for None
AFTER = 7  # its place in wire.AFTER
FAULT = 8  # its place in faults.NAMES
LIMITS = 9  # four words, in the order of wire.LIMITS
MODEL = 10  # the rest of the frame: a float for each of the model's terms
UNUSED = 11  # a zero, which is no argument of the call

# The bits of a move's flags.
RELATIVE = 1
TEXTBOOK = 2

# A verb's traits.
MOTION = 1  # it sets the motor going, and zeros at its end may be left off
TOGETHER = 2  # several axes can take it on one tick, by the function of its name in motion/group.py
BRIEF = 4  # a TICK answers it, unless it brings news
RECENT = 8  # the first release of the firmware does not know it

MOST_FIELDS = 5  # that are arguments

# name: kind on the wire, module (None for a method of Supervisor), traits, least words, fields
VERBS = {
    "move": (3, "moving", MOTION | TOGETHER | BRIEF, 1, (POSITION, WHOLE, AFTER, LIMITS, SPEED)),
    "stop": (4, None, TOGETHER, 0, ()),
    "trip": (5, None, 0, 1, (FAULT,)),
    "clear": (6, None, 0, 0, ()),
    "zero": (7, None, 0, 1, (POSITION,)),
    "home": (8, "homing", MOTION | TOGETHER, 1, (WHOLE, SHARE)),
    "pulse": (9, "calibrating", 0, 2, (SHARE, WHOLE)),
    "try_model": (10, "calibrating", 0, 9, (POSITION, POSITION, MODEL)),
    "store_model": (11, "calibrating", 0, 1, (WHOLE,)),
    "restore_model": (12, None, 0, 0, ()),
    "release": (13, None, 0, 1, (AFTER,)),
    "run": (14, "running", MOTION | TOGETHER | BRIEF | RECENT, 1, (SPEED, UNUSED, UNUSED, LIMITS)),
    "follow": (
        15,
        "following",
        MOTION | BRIEF | RECENT,
        1,
        (POSITION, SETPOINT_SPEED, AFTER, LIMITS),
    ),
    "run_until_stalled": (
        16,
        "stalling",
        MOTION | RECENT,
        1,
        (SPEED, DISTANCE, AFTER, LIMITS, DURATION),
    ),
}
