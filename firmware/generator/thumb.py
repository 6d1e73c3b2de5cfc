"""Writes the listed arithmetic as Thumb instructions, for the Arm chips.

Viper keeps two values in registers. This uses all eight, and so takes about half the cycles. When
they are full, the value that is needed last gives up its place.
"""

import math
from collections import defaultdict
from typing import Any

from generator import Refusal
from generator.words import COMMUTATIVE, Word, overwritten

_MNEMONICS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "orr", "^": "eor"}
_MNEMONICS |= {"<<": "lsl", ">>": "asr"}
_REGISTERS = [f"r{number}" for number in range(8)]
_NEAR_BYTES = 124  # the reach of a load or a store
_BYTE = 255  # the largest number that an instruction can hold
_LAST_SLOT = (_NEAR_BYTES + _BYTE) // 4
_STACK_WORDS = 127  # the most by which one instruction can grow the stack
_Trip = tuple[int, str, bool]  # a line that moves a value, its register, and if it goes to memory
# MicroPython's assembler has no names for the instructions that use the stack.
_GROW_STACK, _SHRINK_STACK, _PUT_ON_STACK, _GET_FROM_STACK = 0xB080, 0xB000, 0x9000, 0x9800


def _bare(value: Any) -> Any:
    """A pointer is only its address."""
    return value.operands[0] if isinstance(value, Word) and value.operation == "pointer" else value


def _number(register: str, value: int) -> list[str]:
    """Builds it from its bytes, since a table of numbers would need a branch round it."""
    if value < 0:
        return [*_number(register, ~value), f"mvn({register}, {register})"]
    if value <= _BYTE:
        return [f"mov({register}, {value})"]
    if zeros := (value & -value).bit_length() - 1:
        return [*_number(register, value >> zeros), f"lsl({register}, {register}, {zeros})"]
    if value & 2:
        return [*_number(register, value + 1), f"sub({register}, 1)"]
    return [*_number(register, value - 1), f"add({register}, 1)"]


def _short_form(operation: str, left: Any, right: Any) -> tuple[str, Any] | None:
    """Instructions that have one operand built in, and the other operand."""
    if operation in ("<<", ">>") and isinstance(right, int):
        return f"{_MNEMONICS[operation]}({{to}}, {{0}}, {right})", left
    if operation in ("+", "-") and right in range(8):
        return f"{_MNEMONICS[operation]}({{to}}, {{0}}, {right})", left
    if operation == "&" and isinstance(right, int) and right > 0 and not right & right + 1:
        bits = 32 - right.bit_length()  # it keeps the low bits
        return f"lsl({{to}}, {{0}}, {bits}); lsr({{to}}, {{to}}, {bits})", left
    if (operation, right) == ("^", -1):
        return "mvn({to}, {0})", left
    return ("neg({to}, {0})", right) if (operation, left) == ("-", 0) else None


def _move(to: int, source: int) -> str:
    return f"data(2, {0x4600 | (to & 8) << 4 | source << 3 | to & 7:#x})"


def _with_high_registers(lines: list[str], values: list[list[_Trip]]) -> list[str]:
    """These only hold values, but take half as long as memory. They go to those that gain most."""

    def gain(trips: list[_Trip]) -> float:
        cycles = len(trips) - (0 if trips[0][2] else 2)
        return cycles / math.sqrt(trips[-1][0] - trips[0][0] + 1)

    changed = [[line] for line in lines]
    taken: dict[int, set[int]] = {number: set() for number in (8, 9, 10, 11, 12, 14)}
    for trips in sorted((each for each in values if gain(each) > 0), key=gain, reverse=True):
        span = set(range(trips[0][0], trips[-1][0] + 1))
        if high := next((number for number in taken if not taken[number] & span), 0):
            taken[high] |= span
            for at, register, is_put in trips:
                low, first = _REGISTERS.index(register), at == trips[0][0]
                move = _move(high, low) if is_put or first else _move(low, high)
                changed[at] = [lines[at], move] if first and not is_put else [move]
    return [line for each in changed for line in each]


class Thumb:
    def __init__(self, effects: list[Word], slots: dict[str, int]) -> None:
        self._slots = slots
        self._steps: list[Word] = []
        self._needed_at: dict[Any, list[int]] = defaultdict(list)
        self._homes: dict[Any, Any] = {}  # a table and a slot, or a place on the stack
        self._overwritten = overwritten(effects)
        self._kept: dict[str, list[Any]] = {}  # a value whose home is the field it was stored in
        for effect in effects:
            self._list(effect)
        self._held: dict[Any, str] = {Word("state"): "r0"}
        self._busy: list[Any] = []  # the present instruction's operands, which must stay put
        self._lines: list[str] = []
        self._trips: dict[Any, list[_Trip]] = defaultdict(list)
        self._now = self._stack_words = 0
        for now, step in enumerate(self._steps):
            self._now, self._busy = now, []
            self._write(step)
        if self._stack_words > _STACK_WORDS:
            raise Refusal(
                f"the step needs {self._stack_words} words of stack, and Thumb has {_STACK_WORDS}. "
                "Use values sooner after computing them, or store them in the state."
            )

    def lines(self) -> list[str]:
        # The caller owns r8 to r11. MicroPython's own prologue has saved r4 to r7, and r14.
        return [
            *(_move(low, low + 4) for low in range(4, 8)),
            "push({r4, r5, r6, r7})",
            f"data(2, {_GROW_STACK | self._stack_words:#x})",
            *_with_high_registers(self._lines, list(self._trips.values())),
            f"data(2, {_SHRINK_STACK | self._stack_words:#x})",
            "pop({r4, r5, r6, r7})",
            *(_move(low + 4, low) for low in range(4, 8)),
            "mov(r0, 0)",  # MicroPython would allocate to return a large number
        ]

    def _place(self, word: Word) -> tuple[Any, int]:
        """The table and the slot that a load, a read, a pick or a store reaches."""
        table, slot = _bare(word.operands[0]), word.operands[1]
        if word.operation == "pick":
            offset = Word("<<", slot, 2) if isinstance(slot, Word) else slot << 2
            table, slot = Word("+", table, offset), word.operands[2]
        if (number := eval(str(slot), {}, self._slots)) > _LAST_SLOT:
            raise Refusal(
                f"slot {slot} is word {number} of its table, and Thumb reaches only to word "
                f"{_LAST_SLOT}. Move it up, or split the table."
            )
        return table, number

    def _inputs(self, word: Word) -> list[Any]:
        if word.operation in ("read", "pick", "store"):
            return [self._place(word)[0], *word.operands[2:] * (word.operation == "store")]
        short = _short_form(word.operation.removeprefix("wrapped"), *word.operands)
        return [short[1]] if short else list(word.operands)

    def _list(self, word: Any) -> None:
        """Put it among the steps, after its operands. A load is no step, but a place to look."""
        if not isinstance(word, Word) or word.operation == "state" or word in self._steps:
            return
        if word.operation == "load":
            self._homes[word] = self._place(word)
            self._list(self._homes[word][0])
            return
        inputs = self._inputs(word)
        for each in (*inputs, *self._overwritten.get(word, ())):
            self._list(each)
        for each in inputs:
            self._needed_at[each].append(len(self._steps))
            while each in self._homes:  # its table too
                each = self._homes[each][0]
                self._needed_at[each].append(len(self._steps))
        self._steps.append(word)

    def _write(self, word: Word) -> None:
        inputs, operation = self._inputs(word), word.operation.removeprefix("wrapped")
        if operation == "store":
            self._store(word)
            return
        registers = [self._fetch(each) for each in inputs]
        spent = [self._held[each] for each in inputs if self._next_need(each, 1) is None]
        if operation in ("read", "pick"):
            self._reach("ldr", self._take(word, spent), registers[0], self._place(word)[1])
        elif short := _short_form(operation, *word.operands):
            to = self._take(word, spent)
            self._lines += short[0].format(*registers, to=to).split("; ")
        elif operation in ("+", "-"):
            to = self._take(word, spent)
            self._lines.append(f"{_MNEMONICS[operation]}({to}, {', '.join(registers)})")
        else:  # these overwrite their first operand
            left, right = registers
            if operation in COMMUTATIVE and right in spent:
                left, right = right, left
            if (to := self._take(word, [left] * (left in spent))) != left:
                self._lines.append(f"mov({to}, {left})")
            self._lines.append(f"{_MNEMONICS[operation]}({to}, {right})")

    def _store(self, word: Word) -> None:
        place, (_, field, value) = self._place(word), word.operands
        for old in (*self._overwritten[word], *self._kept.pop(field, ())):
            if self._next_need(old) is not None:
                self._fetch(old)
            del self._homes[old]
            self._busy = []
        table, register = self._fetch(place[0]), self._fetch(value)
        if register == table:  # a table's own address, which _reach may move
            register = self._take(word, [])
            self._lines.append(f"mov({register}, {table})")
        self._reach("str", register, table, place[1])
        if place[0].operation == "state" and value not in self._homes:
            self._homes[value], self._kept[field] = place, [value]

    def _reach(self, mnemonic: str, register: str, table: str, slot: int) -> None:
        if (beyond := 4 * slot - _NEAR_BYTES) <= 0:
            self._lines.append(f"{mnemonic}({register}, [{table}, {4 * slot}])")
            return
        self._lines.append(f"add({table}, {beyond})")
        self._lines.append(f"{mnemonic}({register}, [{table}, {_NEAR_BYTES}])")
        self._lines += [f"sub({table}, {beyond})"] * (register != table)

    def _fetch(self, value: Any) -> str:
        """The register that holds it, until the present instruction is written."""
        if value not in self._held:
            home = self._homes.get(value)
            if isinstance(value, int):
                self._lines += _number(self._take(value, []), value)
            elif isinstance(home, int):
                self._use_stack(_GET_FROM_STACK, self._take(value, []), value)
            else:
                table, slot = self._homes[value]
                table = self._fetch(table)
                self._reach("ldr", self._take(value, []), table, slot)
                if 4 * slot <= _NEAR_BYTES:
                    self._trips[value].append((len(self._lines) - 1, self._held[value], False))
                self._busy.pop()  # the table, or a long chain of them would take every register
        self._busy.append(value)
        return self._held[value]

    def _take(self, value: Any, spent: list[str]) -> str:
        """A register for this value: one of those that are spent, a free one, or another's."""
        holders = {register: each for each, register in self._held.items()}
        register = next(iter(spent or [each for each in _REGISTERS if each not in holders]), "")
        if not register:
            loser = max((each for each in self._held if each not in self._busy), key=self._wait)
            register = self._held[loser]
            if self._is_wanted(loser) and loser not in self._homes:
                self._homes[loser], self._stack_words = self._stack_words, self._stack_words + 1
                self._use_stack(_PUT_ON_STACK, register, loser)
        self._held.pop(holders.get(register), None)
        self._held[value] = register
        return register

    def _use_stack(self, instruction: int, register: str, value: Any) -> None:
        self._trips[value].append((len(self._lines), register, instruction == _PUT_ON_STACK))
        code = instruction | _REGISTERS.index(register) << 8 | self._homes[value]
        self._lines.append(f"data(2, {code:#x})")

    def _next_need(self, value: Any, after: int = 0) -> int | None:
        if value is Word("state"):  # any value that it holds may have to be fetched
            return self._now + after
        return next((at for at in self._needed_at[value] if at >= self._now + after), None)

    def _is_wanted(self, value: Any) -> bool:
        return isinstance(value, Word) and self._next_need(value) is not None

    def _wait(self, value: Any) -> float:
        """Steps until it is needed, over what it costs to give up and to get back."""
        if (at := self._next_need(value)) is None:
            return len(self._steps)
        return (at - self._now) / (1 if isinstance(value, int) or value in self._homes else 2)
