"""The encoder's decoder in PIO, and the DMA that keeps its count fresh with no help from a core."""

from array import array

import rp2
from machine import freq
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    # isort: off
    from rp2.asm_pio import in_, invert, isr, jmp, label, mov, noblock, not_x, not_y, osr, out, pin
    from rp2.asm_pio import pins, pull, set, wrap_target, x, x_dec, x_not_y, y, y_dec

TRANSFERS = const(1 << 27)  # of a stream, before it is started again
_PIO_HZ = const(125_000_000)  # the filters' delays count cycles of this
_TX_FIFO = 0x50200010
_RX_FIFO = 0x50200020
_SET_X = const(0xE020)
_PUBLISH_X = const(0x4020)  # in_(x, 32)
_KEEP_X = const(0xA0C1)  # mov(isr, x)


@rp2.asm_pio(out_shiftdir=rp2.PIO.SHIFT_RIGHT, autopush=True)
def decoder() -> None:
    # ISR is the count. Its low two bits are the phase that the encoder should be in: 0 with both
    # lines low, 1 with A high, 2 with both, 3 with B. A is the jump pin and B the input pin.
    # X is how far the count is ahead of the phase on the pins, modulo 4. Y is the X before.
    #
    # The count follows only a phase that two samples 0.6 us apart agree on, and only to a
    # neighbour. To gain or lose a whole cycle, a line must then be wrong for 1.2 us.
    label("changed")
    set(y, 2)[31]
    jmp(x_not_y, "wait")
    pull(noblock)  # both lines have changed at once; DMA counts the words that are pulled
    label("wait")
    mov(y, x)[31]

    wrap_target()
    label("sample")
    mov(osr, pins)
    out(x, 1)
    jmp(not_x, "b_low")
    mov(x, isr)
    jmp(pin, "less_2")
    jmp(x_dec, "less_2")
    label("less_2")
    jmp(x_dec, "less_1")
    label("less_1")
    jmp(x_dec, "less_0")
    label("less_0")
    mov(osr, x)
    out(x, 2)
    jmp(x_not_y, "changed")

    mov(osr, x)
    out(x, 1)
    jmp(not_x, "sample")  # 0 needs no count, and 2 has no direction
    out(y, 1)
    jmp(not_y, "down")
    mov(x, invert(isr))  # PIO can only count down: ~(~n - 1) is n + 1
    jmp(x_dec, "up")
    label("up")
    mov(x, invert(x))
    jmp(y_dec, "publish")  # always, and it leaves Y at 0 as "down" does

    label("b_low")
    mov(x, isr)
    jmp(pin, "less_1")
    jmp("less_0")

    label("down")
    mov(x, isr)
    jmp(x_dec, "publish")
    label("publish")
    in_(x, 32)
    mov(isr, x)


def state_machine(program: "Any", in_pin: "Pin", jump_pin: "Pin") -> tuple:
    """An idle state machine, in a block with room for the program, and its number."""
    for number in range(12):
        try:
            machine = rp2.StateMachine(number)
            if not machine.active():
                machine.init(program, freq=min(_PIO_HZ, freq()), in_base=in_pin, jmp_pin=jump_pin)
                return machine, number
        except (OSError, ValueError):  # the block is full, the radio has it, or there is none
            pass
    raise ValueError("no PIO block has room. Create the Axis before other PIO programs.")


class Streams:
    """DMA channels that copy one word again and again. One more restarts any that runs out."""

    def __init__(self, trigger_at: int) -> None:
        self._trigger_at, self._running = trigger_at, array("i", [0])

    def open(self, read_at: object, write_at: int, pacing: int) -> "Any":
        try:
            if not self._running[0]:
                self._restarter: Any = rp2.DMA()
            channel: Any = rp2.DMA()
        except OSError:
            raise ValueError("too few DMA channels are free. Close some.")  # noqa: B904
        restarter = self._restarter
        ctrl = restarter.pack_ctrl(inc_read=False, inc_write=False)
        restarter.config(read=self._running, write=self._trigger_at, count=1, ctrl=ctrl)
        ctrl = channel.pack_ctrl(default=ctrl, treq_sel=pacing, chain_to=restarter.channel)
        self._running[0] |= 1 << channel.channel
        channel.config(read=read_at, write=write_at, count=TRANSFERS, ctrl=ctrl, trigger=True)
        return channel

    def close(self, channel: "Any") -> None:
        self._running[0] &= ~(1 << channel.channel)
        channel.config(ctrl=0)  # MicroPython 1.26 would close it and leave it running
        channel.active(0)
        channel.close()
        if not self._running[0]:
            self._restarter.close()


class Decoder:
    def __init__(self, streams: Streams, a: "Pin", b: "Pin") -> None:
        self._streams, self._a, self._b = streams, a, b
        self._machine, self._number = state_machine(decoder, b, a)
        self._channels: list = []

    def count_into(self, count_at: int) -> None:
        block, index = divmod(self._number, 4)
        offset, pacing = 0x100000 * block + 4 * index, 8 * block + index
        self._channels.append(self._streams.open(count_at, _TX_FIFO + offset, pacing))
        self._channels.append(self._streams.open(_RX_FIFO + offset, count_at, pacing + 4))
        self._unpulled = self._channels[0].count  # the FIFO has filled by now
        b = self._b.value()
        for instruction in _SET_X | b << 1 | b ^ self._a.value(), _PUBLISH_X, _KEEP_X:
            self._machine.exec(instruction)
        self._machine.active(1)

    def illegal_transitions(self) -> int:
        return (self._unpulled - self._channels[0].count) % TRANSFERS if self._channels else 0

    def close(self) -> None:
        self._machine.active(0)
        while self._channels:
            self._streams.close(self._channels.pop())
