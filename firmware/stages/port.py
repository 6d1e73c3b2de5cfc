"""The table through which the step reaches a chip."""

from typing import Annotated

_Pair = Annotated[list[int], 2]  # for going backwards, then forwards


class Io:
    """The port. On rp2 the addresses are registers; on ESP32 they are words in memory."""

    stride: _Pair  # base + stride * duty has the first input's level, and above it the second's
    base: _Pair
    duty_dead: int
    duty_span: int
    clock_at: int
    inputs_at: int
    first_at: int  # the register that takes the first bridge input's level,
    first_scale: int  # 1 or 2**16, to bring the level to the right half of it,
    first_bits: int  # and the bits of it that are this input's
    second_at: int
    second_shift: int  # 16 or 0, likewise
    second_bits: int
    published_at: int  # a word that all axes share,
    published_bit: int  # whose bit says which of the two commands is in force:
    commands: _Pair  # the first if it is set
    lateness: int
    ring_at: int
    ring_last: int  # its length in ticks, a power of two, less one
    open_inputs: int  # the switches that were open on the last tick,
    tripped_inputs: int  # and those that have tripped
