"""The step's memory, and the one way in which a command reaches it. Nothing here touches hardware.

Positions are the decoder's raw counts. A repeated move with the same limits allocates nothing.
"""

from array import array

import micropython
from machine import disable_irq, enable_irq
from uctypes import addressof

from . import profile, step
from .command import FOR_EVER, Command, words_of
from .modes import HOLDING, HOLDS, NEVER, OFF, STILL, Modes
from .step import ONE
from .tuning import LONGEST_MOVE_COUNTS, NO_LIMIT, Tuning, root_above, wrap

UNLIMITED = {
    "max_speed_counts_per_s": None,
    "max_accel_counts_per_s2": None,
    "max_drive": 1.0,
    "max_current": None,
}
_RESTING = OFF, HOLDING
_SPEED_TICKS = 16
_BREAKAWAY = ONE * 5 // 2  # full force two fifths of the way to a stall
_GENTLE_BREAKAWAY = ONE * 5 // 4  # or four fifths, so that breaking free is no kick
_CREEP_ERROR_COUNTS = 8
_RING_MS = 50  # at least: how long the main loop may be away before samples are lost
_TRAVEL_SLACK_COUNTS = 6  # past the band, so that a target on the limit is no fault


@micropython.viper
def _flip(word_at: int, bits: int, tick_at: int) -> int:
    """Gives the first tick to see it. Interrupts are held off only so that this is exact."""
    word = ptr32(word_at)
    enable = enable_irq
    interrupts = disable_irq()
    word[0] = word[0] ^ bits
    tick = ptr32(tick_at)[0]
    enable(interrupts)
    return tick


class Controller:
    unhurried: tuple = (None, None)  # a planned profile, and the same with no limit on acceleration
    pause_s = 0.0  # how long ticks may stop, which catch_up.py sets

    def __init__(self, rate_hz: int, band_counts: int, continuous_current: float = 0) -> None:
        self.rate_hz, self.band_counts = rate_hz, band_counts
        self._continuous = int(continuous_current * ONE)
        self.s, self.io = words_of(step.STATE_WORDS), words_of(step.IO_WORDS)
        self.ring_ticks = 256
        while self.ring_ticks * 1000 < _RING_MS * rate_hz:
            self.ring_ticks *= 2
        self.ring = words_of(self.ring_ticks * step.RECORD_BYTES // 4)
        self.travel: tuple[int, int] | None = None
        self._zero_raw = 0
        clock = words_of(step.CLOCK_WORDS)
        self._commands = Command(clock), Command(clock)
        self.io[step.COMMANDS] = addressof(self._commands[1].words)
        self.io[step.COMMANDS + 1] = addressof(self._commands[0].words)
        self.s[step.PORT] = addressof(self.io)
        self.io[step.RING_AT], self.io[step.RING_LAST] = addressof(self.ring), self.ring_ticks - 1
        self.share(words_of(1), 0)

    def share(self, published: array, unit: int) -> None:
        """Take this bit of the board's word, so that axes can start together. Before any model."""
        self._published, self.bit = published, 1 << unit
        self.io[step.PUBLISHED_AT], self.io[step.PUBLISHED_BIT] = addressof(published), self.bit

    def publish(self, bits: int) -> int:
        """Put the drafts of the axes with these bits in force. Returns their first tick."""
        return _flip(addressof(self._published), bits, addressof(self.s) + 4 * step.TICK)

    @property
    def command(self) -> Command:
        """The one in force."""
        return self._commands[self._published[0] & self.bit != 0]

    @property
    def state(self) -> int:
        return self._commands[self._published[0] & self.bit != 0].state()

    @property
    def position(self) -> int:
        return self.s[step.POSITION]

    @property
    def tick(self) -> int:
        return self.s[step.TICK]

    @property
    def speed(self) -> int:
        """The estimate, in counts/s."""
        speed, count = self.s[step.SPEED], self.tuning.count
        coarse = (count >> 14) + 1  # keeps the products in the small ints, which allocate nothing
        whole, part, one = speed // count, speed % count // coarse, count // coarse
        return whole * self.rate_hz + (part * self.rate_hz + one // 2) // one

    def set_model(self, model: dict) -> None:
        """Only while the motor is off."""
        tuning = Tuning(model, self.rate_hz, self.pause_s, self._continuous)
        modes = Modes(tuning, self.band_counts)
        unlimited = profile.for_limits(tuning, UNLIMITED, NO_LIMIT, False)
        tuning.set_zero(self._zero_raw)
        command = self.redraft(modes.off, 0, unlimited)
        command.modes, command.planned = modes, unlimited
        command.aim = command.task = None
        words = command.words
        words[step.MOTOR_AT], words[step.ENDING] = addressof(tuning.constants), -1
        words[step.GAIN_MIN] = words[step.GAIN_MAX] = ONE
        words[step.KNOWN_LOAD + 1] = tuning.load << step.DISTURBANCE_BITS
        words[step.STANDING_LOAD] = tuning.load
        command.call_stall_after(tuning.still_ticks, _BREAKAWAY)
        self.s[step.SPEED], self.s[step.GAIN] = 0, ONE  # the old speed is in the old units
        self.publish(self.bit)
        self.s[step.SPEED] = self._counted_speed(tuning)
        self.s[step.DISTURBANCE] = words[step.KNOWN_LOAD + 1]
        self.tuning, self.modes = tuning, modes
        self._limits, self._warm_limit, self._planned = UNLIMITED, NO_LIMIT, unlimited

    def set_zero(self, zero_raw: int) -> None:
        """The count from which the model's arm or spring is reckoned."""
        self._zero_raw = zero_raw
        self.tuning.set_zero(zero_raw)

    def require_near(self, target: int) -> None:
        if not -LONGEST_MOVE_COUNTS <= wrap(target - self.s[step.POSITION]) <= LONGEST_MOVE_COUNTS:
            raise ValueError("a move can be at most 16777216 counts. Split it up.")

    def plan(self, target: int, limits: dict, textbook: bool) -> array:
        """The profile for a move, or ValueError."""
        s, tuning = self.s, self.tuning
        p, warm_limit = self._planned, NO_LIMIT
        self.require_near(target)
        if tuning.continuous:
            warm_limit = profile.current_when_warm(tuning, s[step.HEAT], s[step.POSITION], target)
        same = (p[step.TEXTBOOK_FORCE] != 0) == textbook and warm_limit == self._warm_limit
        if not (same and limits == self._limits):
            p = profile.for_limits(tuning, limits, warm_limit, textbook)
            self._planned, self._limits, self._warm_limit = p, limits, warm_limit
        if p is not self.command.planned and self.state != OFF and not self._can_stop(p):
            raise ValueError("with these limits it could not stop in time. Stop it first.")
        return p

    def redraft(self, mode: array, goal: int, p: array | None = None) -> Command:
        """The spare command, made like the one in force but for these. Far quicker than `draft`."""
        in_force = self._published[0] & self.bit != 0
        before, command = self._commands[in_force], self._commands[not in_force]
        command.begin(before, p or before.profile, mode, goal)
        return command

    def draft(self, goal: int, p: array, hold: bool, watched: int, beyond: int = 0) -> Command:
        """The spare command, as a move to `goal`. Segments may take it so many counts `beyond`."""
        before, tuning, s = self.command, self.tuning, self.s
        state, distance = before.state(), wrap(goal - s[step.POSITION])
        way = (distance > 0) - (distance < 0)
        at_rest = state in _RESTING and abs(s[step.SPEED]) < tuning.slow
        at_rest |= before.words[step.MODE_AT] == addressof(self.modes.pushing)
        command = self.redraft(self.modes.moving, goal, p)
        words, own, load = command.words, command.profile, self._standing_load(before, state)
        command.planned, command.stiff = p, None
        still = self.modes.sticky and not p[step.TEXTBOOK_FORCE]
        words[step.ENDING] = HOLDS * hold + STILL * still - 4
        words[step.STANDING_LOAD] = load
        words[step.KNOWN_LOAD + 1] = known = load << step.DISTURBANCE_BITS
        words[step.KNOWN_LOAD] = 0 if abs(load) < self.modes.safe_load else known
        words[step.FROM_REST] |= -at_rest
        words[step.FIRST_SHORTFALL], words[step.PLACING] = p[step.HEAD_START] * way * at_rest, 0
        # A shaft that is under way may have to stop as hard as it can, however near the target.
        reach = abs(distance) if at_rest and not beyond else LONGEST_MOVE_COUNTS
        profile.aim(own, tuning, load + tuning.load_at(goal), reach)
        self._measure(command, before, distance if at_rest else 0)
        self._guard(command, watched, state)
        if p[step.CREEP_RATE] and abs(distance) > 1 and not beyond:
            within = 1 + (p[step.CREEP_RATE] >> step.FRACTION_BITS)
            at = command.add(FOR_EVER, p[step.CREEP_RATE] * way, _CREEP_ERROR_COUNTS, 0, within)
            command.segments[at + step.GOAL] = wrap(goal - (way < 0))  # see `size` in the stages
            command.place(s[step.POSITION])
        command.allow(self.expected_ticks(own, abs(distance) + beyond), self.modes.grace)
        return command

    def expect_stall(self, command: Command, impacts: int) -> None:
        """Let it notice a stall sooner, and forgive the rebound from so many impacts."""
        command.words[step.IMPACTS_LEFT] = impacts
        command.call_stall_after(self.tuning.still_ticks * 9 // 16, _BREAKAWAY)

    def expected_ticks(self, p: array, distance: int) -> int:
        """At least as long as it should take to stop, and then to go this far."""
        distance = min(distance, LONGEST_MOVE_COUNTS)
        cruise = min(distance * 16 // p[step.TOP_PACE], NEVER >> 8) << 8
        stop = 3 * abs(self.s[step.SPEED]) // min(p[step.BRAKE], p[step.BRAKE + 1])
        return cruise + 2 * root_above(distance) * p[step.ROOT_TICKS] + stop

    def rest(self) -> None:
        """Take the drive off and forget any tripped guard. A tick may come at any line."""
        s, command = self.s, self.command
        words, off_at = command.words, addressof(command.modes.off)
        words[step.MODE_AT], words[step.MEASURING] = off_at, 0
        words[step.SEGMENT_AT] = words[step.LAST_AT]
        if s[step.TRIPPED]:
            s[step.GAIN] = ONE  # a jam or swapped leads will have spoiled it
        if s[step.TRIPPED] & step.STALLED:  # what blocked it is no load for the next motion
            s[step.DISTURBANCE] = words[step.KNOWN_LOAD + 1]
            s[step.SPEED] = s[step.OFFSET] = s[step.STILL_TICKS] = 0
        s[step.TRIPPED] = 0
        self.io[step.LATENESS] = 0  # arming begins with this, so only a motion's own ticks count
        words[step.MODE_AT] = off_at  # again, since a tripped guard would have undone it
        self.io[step.TRIPPED_INPUTS] = 0

    def _measure(self, command: Command, before: Command, distance: int) -> None:
        """The first bang from rest shows the inertia, and a new target does not cut that short."""
        words, p, tuning = command.words, command.profile, self.tuning
        # A limit on acceleration is only right if the drive is not rescaled under it.
        fixed = p[step.TEXTBOOK_FORCE] or p[step.ASKED_ACCEL] < p[step.DRIVE_LIMIT]
        words[step.GAIN_MIN] = ONE if fixed else step.LEAST_GAIN
        words[step.GAIN_MAX] = ONE if fixed else tuning.gain_max
        if abs(distance) >= tuning.shortest_measured_counts:
            words[step.MEASURING], words[step.HEADING] = -1, 1 if distance > 0 else -1
            words[step.LOAD] = words[step.STANDING_LOAD] + tuning.load_at(self.s[step.POSITION])
        elif command.planned is not before.planned:
            words[step.MEASURING] = 0

    def _guard(self, command: Command, watched: int, state: int) -> None:
        words, p = command.words, command.profile
        command.limit_speed(NEVER)
        p[step.WATCHED_INPUTS], words[step.IMPACTS_LEFT] = watched, 0
        force = _GENTLE_BREAKAWAY if p[step.ASKED_ACCEL] < ONE else _BREAKAWAY
        command.call_stall_after(self.tuning.still_ticks, force)
        p[step.GUARDS] = -1 if self.travel else ~step.OUT_OF_TRAVEL
        if self.travel:
            # From outside the travel, it may come back in but go no further out.
            position, slack = self.position, self.band_counts + _TRAVEL_SLACK_COUNTS
            low, high = self.travel
            if state == OFF:
                slack += abs(self.s[step.SPEED]) // self.tuning.slow * 16
            p[step.LOWEST] = wrap(low + min(wrap(position - low), 0) - slack)
            p[step.HIGHEST] = wrap(high + max(wrap(position - high), 0) + slack)

    def _counted_speed(self, tuning: Tuning) -> int:
        """A load may be running away. The old model's estimate is no guide, but the counts are."""
        if self.tick <= _SPEED_TICKS:
            return 0
        record = self.tick - 1 - _SPEED_TICKS & self.ring_ticks - 1
        moved = wrap(self.position - self.ring[record * step.RECORD_BYTES // 4])
        speed = moved * tuning.count // _SPEED_TICKS if abs(moved) > 2 else 0
        return max(-tuning.speed_max, min(speed, tuning.speed_max))

    def _standing_load(self, before: Command, state: int) -> int:
        """The calibrated load, unless holding has shown more than friction could account for."""
        tuning = self.tuning
        if before.words[step.MODE_AT] not in self.modes.bearing:
            return tuning.load if state == OFF else before.words[step.STANDING_LOAD]
        change = (self.s[step.DISTURBANCE] >> step.DISTURBANCE_BITS) - tuning.load
        if abs(change) < tuning.friction * 3 // 2 + ONE // 32:
            return tuning.load
        change += tuning.friction * 3 // 4 * (1 if change > 0 else -1)  # friction bore the rest
        room = max(before.profile[step.DRIVE_LIMIT] * 7 // 8 - tuning.friction * 3 // 2, 0)
        return max(-room, min(tuning.load + change, room))

    def _can_stop(self, p: array) -> bool:
        speed = self.s[step.SPEED]
        if abs(speed) >= p[step.OVERSPEED]:
            return False
        slot, now = step.BRAKE + (speed > 0), self.command.profile
        if not (self.travel and now[step.GUARDS] & step.OUT_OF_TRAVEL) or p[slot] >= now[slot]:
            return True
        room = abs(wrap(self.travel[speed > 0] - self.position)) + self.band_counts
        lookahead = abs(speed) * self.tuning.ticks(0.02)  # it moves on while this is worked out
        return speed * speed // (2 * p[slot]) + lookahead <= room * self.tuning.count
