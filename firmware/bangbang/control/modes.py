"""The step's state machine, as tables: it changes mode by following a pointer, not by branching.

    moving    -> settling -> steadying -> resting (or off)
    returning -> learning -> learning_softly -> centred -> testing_load -> bearing (or off)
    stopping -> moving       pushing -> moving       abandoned -> fault       pulsing -> off

Each arrow in the first two lines is taken once the shaft has stayed near its target for a while.
The first line trusts the load that is known, and ends in a constant drive that bears it. A shaft
that strays from there takes the second line, which learns the load, and tries a constant drive
before it relies on one. If it strays after that, it starts again. A shaft with no friction always
takes the second line, but is steered to the end.

A broken encoder makes any load seem heavy. So the second line goes on only if the shaft comes back
by two counts, which one dead channel cannot show, and stays there. Otherwise it ends as a stall.
"""

import math
from array import array

from micropython import const
from uctypes import addressof

from . import step
from .step import ONE
from .tuning import Tuning

# The states that the log shows.
OFF = const(0)
MOVING = const(1)
SETTLING = const(2)
HOLDING = const(3)
STOPPING = const(4)
PULSING = const(5)
FAULT = const(6)

NEVER = const(1 << 29)  # ticks; also a distance or a speed beyond any real one
DRAIN = const(8)  # of the time left, for one restless tick; a calm one gives back 1
# A motion's ending is the sum of those of these that apply, less 4.
HOLDS = const(1)
STILL = const(2)  # friction can hold the shaft, so the drive stays constant
_STICKY = const(20)  # friction of 0.5 %: with less, and no gears, holding takes feedback
_GRIP_COUNTS = 4  # a push that gets this near its goal has nothing left to push
_SETTLING_S = 0.005  # at least, so that a move of one count is made
_STEADYING_RINGS = 2, 5  # periods of the ringing: on a belt, and behind gears
_GRACE_S = 1.8
_WHEN_FAR = 5  # its place among a mode's successors


def _then(mode: array, *after: array) -> None:
    """One successor for each ending, or for each half of them, or one for all."""
    for ending in range(4):
        mode[step.NEXT + ending] = addressof(after[ending * len(after) // 4])


class Modes:
    """For one machine. No motion changes them."""

    def __init__(self, tuning: Tuning, band_counts: int) -> None:
        self._tuning, self._band_counts = tuning, band_counts
        self._tables: list = []  # the step has only their addresses
        friction = tuning.friction + tuning.gear_friction // 16
        self.sticky = friction >= _STICKY
        self.safe_load = tuning.friction * 3 // 4  # friction bears this with no drive
        self.grace = DRAIN * max(tuning.ticks(_GRACE_S), tuning.beats(400))
        # A shaft that stays within three counts for sqrt(6 / friction) beats has stopped sliding.
        slide_beats = max(math.sqrt(6 * ONE / friction), 6) if self.sticky else 27

        self.off, fault, self.pulsing = (
            self._new_mode(OFF),
            self._new_mode(FAULT),
            self._new_mode(PULSING),
        )
        self.moving, self._returning = self._new_mode(MOVING, 1), self._new_mode(MOVING, 1)
        self.stopping, abandoned = self._new_mode(STOPPING, 1), self._new_mode(STOPPING, 1)
        self.pushing = self._new_mode(HOLDING)
        self.pushing[step.FAR_COUNTS], self.pushing[step.TIME_LEFT_MAX] = _GRIP_COUNTS, NEVER
        self.pushing[step.SLIDING], self.pushing[step.DRAIN] = -1, 0
        self.pushing[step.NEXT + _WHEN_FAR] = addressof(self.pushing)
        self.moving[step.GENTLE] = self.stopping[step.GENTLE] = -1
        learning, settling = self._to_learn(slide_beats), self._to_rest(slide_beats)
        _then(self.moving, learning, settling)
        _then(self._returning, learning)
        _then(self.stopping, self.moving)
        _then(self.pushing, self.moving)
        _then(abandoned, fault)
        _then(self.pulsing, self.off)
        for mode in self._tables:
            stops = mode[step.LEASED] and mode is not abandoned
            mode[step.ON_STOP] = addressof(self.stopping if stops else mode)
            mode[step.ON_LAPSE], mode[step.ON_FAULT] = addressof(abandoned), addressof(fault)
        tuning.constants[step.OVERDUE] = self.grace - DRAIN * tuning.beats(150)

    def _new_mode(self, state: int, beats: float = 0, softness: int = 0) -> array:
        tuning, mode = self._tuning, array("i", [0] * step.MODE_WORDS)
        self._tables.append(mode)
        on, steered = state not in (OFF, FAULT), state not in (OFF, FAULT, PULSING)
        sliding, arrived = state in (MOVING, STOPPING), state in (SETTLING, HOLDING)
        for when in range(6):
            stray = arrived and when == _WHEN_FAR
            mode[step.NEXT + when] = addressof(self._returning if stray else mode)
        mode[step.STATE], mode[step.SOFTNESS] = state, softness
        mode[step.FAR_COUNTS] = self._band_counts + 1 if steered else NEVER
        mode[step.FAR_SPEED] = tuning.slow if sliding else NEVER
        mode[step.DWELL_TICKS] = tuning.beats(beats)
        mode[step.CLOSE_GAP] = {STOPPING: -1, MOVING: 2 << step.GAP_BITS}.get(state, NEVER)
        mode[step.ARMED], mode[step.AIMED] = -on, -(on and state != STOPPING)
        mode[step.SPRINGY] = -(on and tuning.constants[step.SPRING] != 0)
        mode[step.LEASED] = -(on and state != HOLDING)
        mode[step.STEERED] = mode[step.POWERED] = -steered
        mode[step.OPEN_LOOP], mode[step.SLIDING] = -(state == PULSING), -sliding
        mode[step.TO_DISTURBANCE] = tuning.to_disturbance
        mode[step.DRAIN], mode[step.RESTS] = (DRAIN + 1) * on, -(state == HOLDING)
        mode[step.TIME_LEFT_MAX] = self.grace if arrived else NEVER
        return mode

    def _to_rest(self, slide_beats: float) -> array:
        """The first line of the chart, from `settling` on."""
        tuning = self._tuning
        settling = self._new_mode(SETTLING, min(max(slide_beats / 4, 3), 7), 1 - tuning.rattles)
        ticks = max(settling[step.DWELL_TICKS], tuning.ticks(_SETTLING_S))
        settling[step.DWELL_TICKS] = ticks + tuning.ring_ticks // 2
        # A load goes on rattling in its play, and the motor must stand firm against the knocks.
        steadying, resting = self._new_mode(HOLDING, 0, 1 - tuning.rattles), self._new_mode(HOLDING)
        steadying[step.DWELL_TICKS] = _STEADYING_RINGS[tuning.rattles] * tuning.ring_ticks
        resting[step.STEERED], resting[step.RELAXED] = 0, -1
        for mode in settling, steadying, resting:
            mode[step.TRUSTED_WITHIN] = NEVER
        # A short move is made gently, but the hold after it may need all the force there is.
        settling[step.GENTLE] = steadying[step.GENTLE] = -1
        _then(settling, self.off, steadying, self.off, steadying)
        _then(steadying, resting)
        return settling

    def _to_learn(self, slide_beats: float) -> array:
        """The second line, from `learning` on. Its last two each have a twin that is not still."""
        tuning, band_counts = self._tuning, self._band_counts
        learning, softly = self._new_mode(SETTLING, 10, 1), self._new_mode(SETTLING, 20, 2)
        centred = self._new_mode(SETTLING, 8, 2)
        testing = self._new_mode(SETTLING, 1.5 * slide_beats, 3)
        testing_still = self._new_mode(SETTLING, 1.5 * slide_beats, 3)
        bearing, bearing_still = self._new_mode(HOLDING, 0, 1), self._new_mode(HOLDING, 0, 1)
        self.bearing = addressof(bearing), addressof(bearing_still)  # against a learned load
        self._returning[step.FAR_COUNTS] = band_counts
        self._returning[step.CLOSE_GAP] = band_counts - 1 << step.GAP_BITS
        centred[step.FAR_COUNTS] = max(band_counts, 2)
        ticks = tuning.beats(24 * max(tuning.softness, 1)) + 2 * tuning.ring_ticks
        for mode in learning, softly, centred:
            mode[step.TO_LOAD] = self.sticky * (1 << step.DISTURBANCE_BITS) // ticks
        for mode in testing_still, bearing_still:
            mode[step.STEERED] = mode[step.TO_DISTURBANCE] = 0
            mode[step.TRUSTED_WITHIN] = self.safe_load << step.DISTURBANCE_BITS
        for mode in bearing, bearing_still:
            mode[step.NEXT + _WHEN_FAR] = addressof(self.moving)
        _then(learning, softly, bearing, softly, softly)
        _then(softly, testing, testing, testing_still, centred)
        _then(centred, testing_still)
        _then(testing, self.off)
        _then(testing_still, self.off, self.off, self.off, bearing_still)
        return learning
