"""Writes the listed arithmetic in the form that viper compiles best.

Viper works through a line from left to right with one accumulator, and keeps just two variables
in registers. One is `s`, the state. The other is `t`, which goes to the values that gain the most.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from generator.words import COMMUTATIVE, Word, overwritten

_POINTERS = "state", "pointer"
# In cycles of a Cortex-M0+.
_SAVED_BY_A_READ = 3
_SAVED_BY_A_FIRST_READ = 3
_SAVED_BY_NO_VARIABLE = 2
_SPENT_ON_LOADING = 4


class Writer:
    def __init__(self, effects: list[Word]) -> None:
        self._effects = effects
        self._in_t: Word | None = None
        self._users: dict[Word, list[Word]] = defaultdict(list)
        for effect in effects:
            self._find_users(effect)
        self._lines: list[Word] = []
        self._reads: list[list[Word]] = []  # the values that each line takes from outside itself
        spoiled = overwritten(effects)
        for effect in effects:
            if effect.operation == "store":
                self._save(spoiled[effect], effect)
            self._add_line(effect)
        self._names: dict[Word, str] = {Word("state"): "s"}

    def _find_users(self, word: Word) -> None:
        for operand in word.words:
            self._users[operand].append(word)
            if len(self._users[operand]) == 1 and operand not in self._effects:
                self._find_users(operand)

    def _is_chained(self, operand: Any) -> bool:
        """Whether it is arithmetic that only one other needs, so that it can stay unnamed."""
        plain = isinstance(operand, Word) and operand.operation not in ("load", "read", *_POINTERS)
        return plain and len(self._users[operand]) == 1 and operand not in self._lines

    def _lines_needed(self, word: Word) -> int:
        """How many lines would have to come before this arithmetic."""
        chained = [each for each in word.words if self._is_chained(each)]
        shared = [each for each in word.words if each not in chained and each not in self._lines]
        own = max(len(chained) - 1, 0) + sum(each.operation != "load" for each in shared)
        return own + sum(map(self._lines_needed, chained))

    def _in_order(self, word: Word) -> tuple[Any, ...]:
        """Arithmetic is cheapest on the left, then memory, then `t`, then a number. Of two
        pieces of arithmetic, the more involved goes on the right, and so gets a line before."""

        def weight(operand: Any) -> float:
            if self._is_chained(operand):
                return 3 + 1 / (1 + self._lines_needed(operand))
            return isinstance(operand, Word) * (1 + (operand is not self._in_t))

        if word.operation.removeprefix("wrapped") in COMMUTATIVE:
            return tuple(sorted(word.operands, key=weight, reverse=True))
        return word.operands

    def _add_line(self, word: Word) -> None:
        if word not in self._lines and word.operation != "state":
            reads = list(self._prepare(word))
            self._lines.append(word)
            self._reads.append(reads)

    def _prepare(self, word: Word) -> Iterator[Word]:
        """Add the lines that must come before this word. Gives the values that it reads."""
        accumulating = False
        for operand in self._in_order(word):
            if not isinstance(operand, Word):
                continue
            if self._is_chained(operand) and not accumulating:
                yield from self._prepare(operand)
            else:
                self._add_line(operand.operands[0] if operand.operation == "load" else operand)
                yield operand
            accumulating = word.operation not in ("store", "pick")

    def _save(self, loads: list[Word], store: Word) -> None:
        """Give a line to each of these loads that is still needed after the store."""
        list(self._prepare(store))
        for load in loads:
            if not self._is_finished_with(load, store):
                self._add_line(load)

    def _is_finished_with(self, word: Word, store: Word) -> bool:
        return all(
            user is store
            or user in self._lines
            or (self._is_chained(user) and self._is_finished_with(user, store))
            for user in self._users[word]
        )

    def _stays_in_t(self) -> dict[float, tuple[Word, int]]:
        """The stays that gain the most without overlapping, by their start."""
        best: list[tuple[float, int, dict[float, tuple[Word, int]]]] = [(0, -1, {})]
        for start, end, gain, value in sorted(self._possible_stays(), key=lambda stay: stay[1]):
            before, _, chosen = next(each for each in reversed(best) if each[1] <= start)
            if before + gain > best[-1][0]:
                best.append((before + gain, end, chosen | {start: (value, end)}))
        return best[-1][2]

    def _possible_stays(self) -> Iterator[tuple[float, int, float, Word]]:
        """A value comes to `t` on its own line, or between two, and stays for some of its reads."""
        reads: dict[Word, list[int]] = defaultdict(list)
        for number, values in enumerate(self._reads):
            for value in values:
                if value.operation not in _POINTERS and not self._keeps(self._lines[number], value):
                    reads[value].append(number)
        for value, at in reads.items():
            gains = [
                _SAVED_BY_A_READ + _SAVED_BY_A_FIRST_READ * self._is_first(n, value) for n in at
            ]
            for count, end in enumerate(at, 1):
                if value in self._lines[: at[0]]:
                    bonus = _SAVED_BY_NO_VARIABLE if count == len(at) else -1
                    bonus *= not self._is_stored(value, len(self._lines))
                    yield self._lines.index(value), end, sum(gains[:count]) + bonus, value
                for first, start in enumerate(at[:count]):
                    yield start - 0.5, end, sum(gains[first:count]) - _SPENT_ON_LOADING, value

    def _is_stored(self, value: Word, by_line: int) -> bool:
        return any(self._keeps(line, value) for line in self._lines[: by_line + 1])

    def _keeps(self, line: Word, value: Word) -> bool:
        """Whether the line stores the value in the state, from where it can be read again."""
        if line.operation != "store" or line.operands[::2] != (Word("state"), value):
            return False
        later = self._effects[self._effects.index(line) + 1 :]
        return not any(each.operands[1] == line.operands[1] for each in later)

    def _only_feeds_the_next(self, number: int) -> bool:
        word = self._lines[number]
        once = len(self._users[word]) == 1 and word.operation not in ("read", "load", *_POINTERS)
        return once and word in self._reads[number + 1]

    def _is_first(self, number: int, value: Word) -> bool:
        """Whether the line begins with this value and another, which costs a trip to the stack."""
        return any(
            len(user.words) == 2 and user.operands in (pair, pair[::-1])
            for pair in [tuple(self._reads[number][:2])]
            for user in self._users[value]
        )

    def lines(self) -> Iterator[str]:
        stays, until, skipped = self._stays_in_t(), -1, set()
        for number, word in enumerate(self._lines):
            if number - 0.5 in stays:
                value, until = stays[number - 0.5]
                self._in_t = None
                yield f"t = {self._text(value)}"
                self._in_t = value
            elif number > until:
                self._in_t = None
            if word.operation == "store":
                if word not in skipped:
                    yield f"{self._slot(word)} = {self._text(word.operands[2])}"
                if self._keeps(word, word.operands[2]):
                    self._names[word.operands[2]] = self._slot(word)
                continue
            text, name = self._text(word), f"v{number}"
            if number in stays:
                self._in_t, until = stays[number]
                yield f"t = {text}"
                text = "t"
                later = any(word in reads for reads in self._reads[until + 1 :])
                if not later or self._is_stored(word, until):
                    continue
            elif self._only_feeds_the_next(number) and number + 0.5 not in stays:
                self._names[word] = text  # cheaper there than in a variable
                continue
            elif self._users[word] and self._keeps(self._lines[number + 1], word):
                name = self._slot(self._lines[number + 1])
                skipped.add(self._lines[number + 1])
            self._names[word] = name
            yield f"{name} = {text}"

    def _slot(self, word: Word) -> str:
        table, index = word.operands[:2]
        pointer = self._text(table)
        return f"{pointer if table.operation in _POINTERS else f'ptr32({pointer})'}[{index}]"

    def _text(self, word: Any) -> str:
        if not isinstance(word, Word):
            return str(word)
        if word is self._in_t or word in self._names:
            return "t" if word is self._in_t else self._names[word]
        if word.operation in ("load", "read"):
            return self._slot(word)
        texts = [self._text(operand) for operand in self._in_order(word)]
        if word.operation == "pointer":
            return f"ptr32({texts[0]})"
        if word.operation == "pick":  # a sum, since RISC-V code spoils a plain index as it uses it
            return f"{texts[0]}[{texts[1]} + {texts[2]}]"
        if word.operation.startswith("wrapped"):
            return f"int(uint({texts[0]}) {word.operation.removeprefix('wrapped')} {texts[1]})"
        return f"({texts[0]} {word.operation} {texts[1]})"
