"""From a machine's model to the step's integer constants, by rule.

A motor that accelerates at `a` counts per tick squared crosses a count in about 1 / sqrt(a) ticks.
That one time, the beat, sets every bandwidth: anything faster would only amplify the encoder's
steps. The factors below are the same for every machine; docs/how-it-works.md says what each trades.
"""

import math
from array import array

from . import step
from .step import ONE

LONGEST_MOVE_COUNTS = 1 << 24
# Q12. v**2 / 2 (A + 0.63 b v) is within 0.6 % of the exact, logarithmic, braking distance.
CURVE_EMF = 2580
MOST_RATE = (1 << 29) - 1  # 512 counts a tick, so that any change of rate is under 2**30
NO_LIMIT = 16 * ONE

_OBSERVER = 0.6  # radians a beat, for position and speed
_DISTURBANCE = 0.1  # a share of that: slow, so that a wrong gain does not pass for a load
_BRAKING = 0.955  # the rest is kept back for errors in gain
_SLOW = 0.4  # counts a beat
_GAIN_MAX = 1.625
_WINDING_S = 12  # the winding warms with a time constant of this, to twice this
_SPRING_TURN = 24  # a spring is the straight part of a sine, which peaks at this over 2 pi
_STIFFNESS = 1.4  # the landing law cancels F this many times over in its horizon
_MOST_MEASURED_TWIST_COUNTS = 12  # a belt that stretches more hides its inertia
_HEAVY_LOAD = 0.95  # the leverage must fit 11 bits
_LIGHT_LOAD = 0.05  # a load with less of the inertia than this cannot shake the motor


def log2(value: float) -> int:
    """The floor of the logarithm."""
    return math.frexp(value)[1] - 1


def root_above(value: int) -> int:
    """A power of two that is not under the square root."""
    root = 1
    while root * root < value:
        root *= 2
    return root


def require(holds: bool, message: str) -> None:
    if not holds:
        raise ValueError(message)


def wrap(counts: int) -> int:
    """The same position as a signed 32-bit count."""
    if -0x3FFFFFFF <= counts <= 0x3FFFFFFF:
        return counts  # the usual case, without a big int
    return (counts + 0x80000000) % 0x100000000 - 0x80000000


class Tuning:
    """One machine at one tick rate, in the step's units. ValueError for what would overflow."""

    def __init__(self, model: dict, rate_hz: int, pause_s: float = 0, continuous: int = 0) -> None:
        self.rate_hz, self.continuous = rate_hz, continuous
        accel = (model["accel_counts_per_s2"] or 0) / rate_hz**2
        self.lag_ticks = model["lag_s"] * rate_hz
        tau_ticks = (model["time_constant_s"] or 0) * rate_hz
        require(accel <= 32, "this motor is too quick for the tick rate. Raise rate_hz.")
        require(accel >= 2**-15, "this motor is too slow for the tick rate. Lower rate_hz.")
        require(0 <= self.lag_ticks <= 64, "the lag is over 64 ticks. Lower rate_hz.")
        require(
            tau_ticks == 0 or tau_ticks >= max(4, 2 * self.lag_ticks),
            "the time constant is under 4 ticks or twice the lag. Raise rate_hz.",
        )
        require(
            0 <= model["friction"] < 0.8 - abs(model["load"]) and 0 <= model["dead_zone"] < 0.9,
            "friction, load and dead zone leave too little drive. Lighten the load.",
        )
        # Where ticks may pause, a long move brakes early: the more so, the quicker the motor.
        pause_ticks = pause_s * rate_hz
        self.long_counts = int(accel * (4 * pause_ticks) ** 2)
        self.long_emf = int(CURVE_EMF * min(tau_ticks / (12 * pause_ticks or 1), 1) ** 2)
        if tau_ticks:  # the step takes the back-EMF from the start of a tick, half a tick stale
            accel *= tau_ticks / (tau_ticks + 0.5)
            tau_ticks += 0.5
        self.tau_ticks = tau_ticks
        self.friction, self.load = round(model["friction"] * ONE), round(model["load"] * ONE)
        self.gear_friction = round(model["gear_friction"] * 4096)
        dead_zone = model["dead_zone"]
        self.drop = int(ONE * min(model["drop_share"], 1) * dead_zone / (1 - dead_zone))
        self.bridge_limit = int((model["current_limit"] or 16) * ONE)
        self.fine_shift = max(log2(ONE / accel) - 11, 0)
        self.fine_count = round(ONE / accel / (1 << self.fine_shift))
        self.count = self.fine_count << self.fine_shift  # in speed times ticks
        self.beat_ticks = beat_ticks = math.sqrt(self.count / ONE)
        self.slow = int(_SLOW * ONE * max(beat_ticks, 0.5))
        # Over twice the free speed; without one, the most that the longest move can use.
        reach = 1.5 * ONE * beat_ticks * math.sqrt(LONGEST_MOVE_COUNTS)
        self.speed_max = int(min(2.25 * ONE * tau_ticks or reach, reach, 1 << 28))
        self.coarse_shift = max(log2(self.speed_max) - 15, 0)
        self._whole_beat_ticks, self._longest_ramp_ticks = self.beats(1), int(tau_ticks or 1 << 29)
        self.constants = c = array("i", [0] * step.MOTOR_WORDS)
        self._choose_bandwidths(model)
        self._set_scales(c)
        self._set_measuring(c)
        self._set_guards(c)
        self._set_load_by_position(c, model)

    def ticks(self, seconds: float) -> int:
        return int(seconds * self.rate_hz)

    def beats(self, number: float) -> int:
        """A wait of so many beats, in ticks; longer where the tick or the lag is what limits."""
        return int(number * max(self.beat_ticks, 1, self.lag_ticks / 2))

    def ramp_ticks(self, distance: int) -> int:
        """About how long full drive takes to reach the top speed of a move this long."""
        return min(root_above(distance) * self._whole_beat_ticks, self._longest_ramp_ticks)

    def speed_of(self, rate: int) -> int:
        """The speed of a reference that moves at this rate, as the step works it out."""
        return (rate >> self._rate_shift) * self._rate_to_coarse >> 14 << self.coarse_shift

    def _observe(self, motor_share: float) -> None:
        """Set the observer's gains, for two quick poles and a slow one.

        The count corrects the motor alone, and so moves the centre of mass by the motor's share.
        """
        quick = 1 - math.exp(-self.observer)  # each pole's distance from z = 1
        slow = 1 - math.exp(-self.observer * self.disturbance)
        c, scale = self.constants, motor_share * (1 << self.fine_shift)
        to_disturbance = quick**2 * slow
        c[step.TO_POSITION] = round((1 - (1 - quick) ** 2 * (1 - slow)) * motor_share * 4096)
        c[step.TO_SPEED] = round((quick * (quick + 2 * slow) - 1.5 * to_disturbance) * scale * 512)
        self.to_disturbance = min(round(to_disturbance * scale * 2**step.DISTURBANCE_BITS), 12_000)

    def _choose_bandwidths(self, model: dict) -> None:
        self.softness, self.stiffness = model["softness"], _STIFFNESS
        self.braking = _BRAKING * model["braking"]
        self.observer, self.disturbance = _OBSERVER / self.beat_ticks / self.softness, _DISTURBANCE
        self.spring_lag_ticks = self.spring_horizon = 0.0
        self.force_per_count, self.damping = NO_LIMIT, 0
        share = min(model["load_share"], _HEAVY_LOAD)
        ring = 2 * math.pi * (model["ring_hz"] or 0) / self.rate_hz  # radians a tick
        # The twist is how far full drive stretches the spring between motor and load.
        self.twist_counts = 1 / (1 - share) / (ring * self.beat_ticks) ** 2 if ring else 0
        self.play_counts = model["play_counts"]
        self.rattles = int(4 * self.play_counts > self.twist_counts > 0)
        self.ring_ticks = int(2 * math.pi / ring) if ring else 0
        if ring and share > _LIGHT_LOAD:
            from . import spring

            spring.fit(self, ring, share)
        self._observe(64 / (64 + self.constants[step.LEVERAGE]))
        self.trail_ticks = round(self.lag_ticks + self.spring_lag_ticks)
        self.brake_share, self.landing = int(self.braking * 4096), int(self.stiffness * 512)

    def _set_scales(self, c: array) -> None:
        c[step.COUNT], c[step.FINE_SHIFT] = self.fine_count, self.fine_shift
        c[step.FINE_TO_GAP] = round((1 << 16 + step.GAP_BITS) / self.fine_count)
        c[step.SPEED_MAX], c[step.COARSE_SHIFT] = self.speed_max, self.coarse_shift
        to_coarse = self.count / (1 << step.FRACTION_BITS - 14 + self.coarse_shift)
        c[step.RATE_SHIFT] = self._rate_shift = max(13 - log2(to_coarse), 0)
        c[step.RATE_TO_COARSE] = self._rate_to_coarse = round(to_coarse * (1 << self._rate_shift))
        c[step.COARSE_TO_SPEED] = 14 - self.coarse_shift
        if self.tau_ticks:
            c[step.BACK_EMF] = round((1 << (14 + self.coarse_shift)) / self.tau_ticks)
        c[step.CURRENT_RATE] = round(4096 / (1 + self.lag_ticks))
        c[step.DROP] = self.drop
        c[step.FRICTION], c[step.GEAR_FRICTION] = self.friction, self.gear_friction

    def _set_measuring(self, c: array) -> None:
        """The first bang shows the inertia, until the back-EMF has taken half of the drive.

        It must be long beside the encoder's steps, the play and the twist, which all blur it.
        """
        blur_counts = 2 + self.play_counts / 2 + self.twist_counts / 5
        self.shortest_measured_counts = int(20 * blur_counts)
        if self.twist_counts > _MOST_MEASURED_TWIST_COUNTS:
            self.shortest_measured_counts = 2 * LONGEST_MOVE_COUNTS
        longest = min(64 * blur_counts, 1000)
        self.window_counts = min(0.2 * (self.tau_ticks / self.beat_ticks) ** 2 or longest, longest)
        # Play makes the first bang look stronger than it is.
        self.gain_max = ONE if blur_counts > 2 else int(_GAIN_MAX * ONE)
        # At the end of the window, the gain follows within a twelfth of the time it has taken.
        window_ticks = self.beat_ticks * math.sqrt(2 * self.window_counts)
        window = self.window_counts * self.fine_count
        c[step.GAIN_SHIFT] = max(log2(window * max(window_ticks / 12, 1) / ONE) + 1, 0)

    def _set_guards(self, c: array) -> None:
        self.still_ticks = max(self.ticks(0.06), self.beats(12))
        # Only a load on a spring can throw back a shaft that has stood still.
        springy = max(self.ticks(0.006), self.beats(4))
        c[step.BLOCKED_TICKS] = springy if self.ring_ticks else self.still_ticks // 2
        c[step.REBOUND_LIMIT] = max(self.ring_ticks * 3 // 2, self.beats(5))
        c[step.OPPOSED_LIMIT] = max(self.ticks(0.012), self.beats(2))
        c[step.OPPOSITION_TICKS] = max(self.ticks(0.007), self.beats(6))
        c[step.SHORTFALL_NOISE] = self.slow
        # Making up a shortfall any quicker than the load rings would only shake it.
        c[step.BEAT_SHIFT] = log2(max(self.beats(1.5), self.ring_ticks // 4))
        c[step.LATE_LIMIT] = step.LATE_WEIGHT * self.ticks(0.02)
        c[step.PERIOD_US] = 1_000_000 // self.rate_hz
        c[step.HEAT_SHIFT] = log2(self.ticks(2 * _WINDING_S))
        c[step.HEAT_MAX] = self.continuous**2 << step.HEAT_BITS - 24 or 0x3FFFFFFF

    def _set_load_by_position(self, c: array, model: dict) -> None:
        amplitude, turn = model["arm_load"], model["arm_turn_counts"]
        self._lowest = round(model["arm_lowest_counts"])
        if not (amplitude and turn):
            spring = model["spring_per_count"]
            require(abs(spring) < 0.1, "the spring leaves no room to move. Check spring_per_count.")
            turn = _SPRING_TURN / abs(spring) if abs(spring) > 1e-7 else 0
            amplitude, self._lowest = math.copysign(_SPRING_TURN / (2 * math.pi), spring), 0
        self._turn = self._turn_shift = 0
        if turn:
            c[step.LOAD_AMPLITUDE] = round(-amplitude * ONE)
            c[step.ANGLE_PER_COUNT] = round((1 << 32) / turn)
            self._turn_shift = max(log2(turn) - 13, 0)
            self._turn = round(turn) >> self._turn_shift
        self.set_zero(0)

    def set_zero(self, zero_raw: int) -> None:
        """The count from which the load by position is reckoned."""
        self._lowest_raw = wrap(zero_raw + self._lowest)
        c = self.constants
        c[step.ANGLE_AT_0] = wrap(-self._lowest_raw * c[step.ANGLE_PER_COUNT])

    def load_at(self, position_raw: int) -> int:
        """The load by position, as the step will find it there, but in small ints."""
        if not self._turn:
            return 0
        part = (wrap(position_raw - self._lowest_raw) >> self._turn_shift) + self._turn // 2
        angle = (part % self._turn << 16) // self._turn - 32768
        parabola = (32768 - abs(angle)) * angle >> 14
        sine = parabola * ((abs(parabola) * 57 >> 8) + 12736) >> 14
        return sine * self.constants[step.LOAD_AMPLITUDE] >> 14
