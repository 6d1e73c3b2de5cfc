"""Where the step finds the clock, the switches and the encoder, and where it puts the drive."""

from array import array

from micropython import const
from uctypes import addressof

from . import step
from .controller import Controller
from .tuning import wrap

# The `words` that the step uses in place of any register that it has not been given.
CLOCK_WORD = const(0)  # microseconds
INPUTS_WORD = const(1)  # the switches
OUTPUT_WORD = const(2)  # the first bridge input's level in the low half, the second's in the high


class Wiring:
    def __init__(self, controller: Controller) -> None:
        self._s, self._io = controller.s, controller.io
        self.words = array("i", [0] * 3)
        self.state_at, words_at = addressof(self._s), addressof(self.words)
        self.count_at = self.state_at + 4 * step.RAW_COUNT
        self.drive_at = self.state_at + 4 * step.DRIVE
        self.read_from(words_at + 4 * CLOCK_WORD, words_at + 4 * INPUTS_WORD)
        for i in range(2):
            self.write_to(i, words_at + 4 * OUTPUT_WORD, i == 1)
        self.connect(0xFFFF, -0x10000)

    def read_from(self, clock_at: int, inputs_at: int) -> None:
        self._io[step.CLOCK_AT], self._io[step.INPUTS_AT] = clock_at, wrap(inputs_at)

    def write_to(self, index: int, address: int, in_high_half: bool) -> None:
        """Which half of which word takes the level of the first (0) or second (1) input."""
        io = self._io
        if index:
            io[step.SECOND_AT], io[step.SECOND_SHIFT] = address, 0 if in_high_half else 16
        else:
            io[step.FIRST_AT], io[step.FIRST_SCALE] = address, 1 << 16 * in_high_half

    def connect(self, first_bits: int, second_bits: int) -> None:
        """The bits of those words that the step may change. With none, it drives nothing."""
        self._io[step.FIRST_BITS], self._io[step.SECOND_BITS] = first_bits, second_bits

    def set_output(
        self, bridge: dict, highs: list, reverse: bool, dead_zone: float, drop: int = 0
    ) -> None:
        """Fold the truth table, the polarity and the dead zone into the step's one multiply.

        `highs` has, for each input, the level at which it is always high.
        """
        io, full_duty = self._io, 0
        names = ("forward", "reverse") if reverse else ("reverse", "forward")
        for side, name in enumerate(names):
            base = stride = 0
            for i, high in enumerate(highs):
                on, off = bridge[name][i], bridge[name + "_off"][i]
                base += off * high << 16 * i
                stride += on - off << 16 * i
                if on != off:
                    full_duty = high
            io[step.BASE + side], io[step.STRIDE + side] = wrap(base), stride
        # Full drive, with the drop that the step adds, must come to exactly the full duty.
        io[step.DUTY_SPAN] = span = int((1 - dead_zone) * full_duty)
        io[step.DUTY_DEAD] = full_duty - ((step.ONE + drop) * span >> 12)

    def unschedule(self, now_us: int) -> None:
        """Let the next tick be on time, whenever in the next second it comes."""
        self._s[step.DUE_US] = wrap(now_us + 1_000_000)

    def count_ticks_with(self, other: "Wiring") -> None:
        """Both are being stepped, so a tick between the read and the write means another try."""
        while other is not self:
            self._s[step.TICK] = other._s[step.TICK]
            if self._s[step.TICK] == other._s[step.TICK]:
                break
