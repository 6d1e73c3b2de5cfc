"""Runs the stages once, with a symbol in place of every integer, to list what they compute.

Whatever Python would decide during that one run would be fixed in the step for ever. So a symbol
refuses everything but the arithmetic that the step can do on each tick.
"""

import ast
import traceback
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from generator import Refusal, layout
from generator.words import EFFECTS, Word
from stages import arithmetic

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^"}
_OPERATORS |= {"lshift": "<<", "rshift": ">>"}
_MAY_OVERFLOW = "+", "-", "*", "<<"
_SMALL_INTS = range(-(1 << 30), 1 << 30)  # viper takes any other number for an object
_REFUSED = {
    "bool": "a stage may not branch on the state. Use a mask, and `choose`.",
    "eq ne lt le gt ge": "a stage may not compare the state. Use `is_under` or `is_nonzero`.",
    "hash index int float round trunc floor ceil format str": (
        "the state has no value until the step runs. Use a mask, and `choose`."
    ),
    "iter contains len": "a stage may not loop over memory. Name each word that it needs.",
    "truediv rtruediv floordiv rfloordiv mod rmod divmod rdivmod pow rpow abs": (
        "the step has only + - * & | ^ ~ << and >>. Use those, or stages/arithmetic.py."
    ),
}


def _refusing(message: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise Refusal(message)

    return refuse


class _Unknown:
    """Anything that a stage is given in place of the board's memory."""

    # `isinstance` looks here, and would otherwise find that a field is no integer.
    __class__ = property(_refusing("a stage may not ask for a type. Treat all integers alike."))


class _Symbol(_Unknown):
    """An integer."""

    def __init__(self, word: Word) -> None:
        self.word = word

    def __neg__(self) -> "_Symbol":
        return _compute("-", 0, self)  # some viper compilers get -x and ~x wrong

    def __invert__(self) -> "_Symbol":
        return _compute("^", self, -1)


def _operand(value: Any) -> Any:
    """The Word or the constant that a stage's value stands for."""
    if type(value) is _Symbol:
        return value.word
    if type(value) is _Table:
        raise Refusal("a table is no number. Keep its address in an int field, and use `table_at`.")
    if type(value) is not int:
        raise Refusal(f"this is a {type(value).__name__}, which the step lacks. Use an int.")
    if value not in _SMALL_INTS:
        raise Refusal(f"viper has no constant as large as {value}. Keep it in a field.")
    return value


def _compute(operation: str, left: Any, right: Any) -> _Symbol:
    left, right = _operand(left), _operand(right)
    if operation in ("<<", ">>") and isinstance(right, int):
        if right not in range(32):
            raise Refusal(f"a word cannot be shifted by {right}. Shift by 0 to 31.")
        if not right:
            return _Symbol(left)  # Thumb would take >> 0 for >> 32
    if operation == "+" and isinstance(right, int) and _SMALL_INTS.start < right < 0:
        operation, right = "-", -right  # a cheaper number to load
    return _Symbol(Word(operation, left, right))


for _names, _message in _REFUSED.items():
    for _name in _names.split():
        setattr(_Unknown, f"__{_name}__", _refusing(_message))
for _name, _sign in _OPERATORS.items():
    setattr(_Unknown, f"__{_name}__", lambda a, b, sign=_sign: _compute(sign, a, b))
    setattr(_Unknown, f"__r{_name}__", lambda a, b, sign=_sign: _compute(sign, b, a))


def _address(value: Any) -> Word:
    if not isinstance(word := _operand(value), Word):
        raise Refusal(f"the address {word} is a constant. Keep it in a field.")
    return word


def _wrapped(value: Any) -> Any:
    word = _operand(value)
    if isinstance(word, Word) and word.operation in _MAY_OVERFLOW:
        return _Symbol(Word("wrapped" + word.operation, *word.operands))
    return value


class _Memory:
    """The tables, and the stores that the tick has made in them so far."""

    def __init__(self, tables: Sequence[type]) -> None:
        self.fields = {table: layout.fields(table) for table in tables}
        self._stores: dict[str, list[Word]] = defaultdict(list)

    def table_at(self, kind: type, address: Any) -> "_Table":
        if kind not in self.fields:
            raise Refusal(f"{kind.__name__} is not a table. Define it in stages/memory.py.")
        return _Table(self, kind, Word("pointer", _address(address)))

    def load(self, pointer: Word, slot: str) -> Any:
        """A store through another pointer may have hit this table, so then it must be loaded."""
        stores = self._stores[slot]
        if stores and stores[-1].operands[0] is pointer:
            value = stores[-1].operands[2]
            return _Symbol(value) if isinstance(value, Word) else value
        return _Symbol(Word("load", pointer, slot, len(stores)))

    def store(self, pointer: Word, slot: str, value: Any) -> None:
        self._stores[slot].append(Word("store", pointer, slot, value))

    def once(self, field: Any) -> _Symbol:
        word = _operand(field)
        is_field = isinstance(word, Word) and word.operation == "load"
        if not is_field or self._stores[word.operands[1]]:
            raise Refusal("`once` reads a field that the tick has not stored. Give it just that.")
        return _Symbol(Word("read", *word.operands[:2]))


class _Table(_Unknown):
    """One of memory.py's tables."""

    def __init__(self, memory: _Memory, kind: type, pointer: Word) -> None:
        vars(self).update(_memory=memory, _kind=kind, _pointer=pointer)

    def _field(self, name: str) -> Any:
        if name not in self._memory.fields[self._kind]:
            raise Refusal(f"{self._kind.__name__} has no field {name}. Add it in stages/memory.py.")
        return self._memory.fields[self._kind][name]

    def __getattr__(self, name: str) -> Any:
        if isinstance(kind := self._field(name), int):
            return _List(self._pointer, name.upper(), kind)
        value = self._memory.load(self._pointer, name.upper())
        return value if kind is int else self._memory.table_at(kind, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(self._field(name), int):
            _List.__setitem__(self)
        if type(value) is _Table and value._pointer.operation == "pointer":
            value = _Symbol(value._pointer.operands[0])
        self._memory.store(self._pointer, name.upper(), _operand(value))


class _List(_Unknown):
    """A field of several words. Masks index it from its end: 0 is the last, -1 the one before."""

    def __init__(self, pointer: Word, slot: str, length: int) -> None:
        self._pointer, self._length, self._last = pointer, length, f"({slot} + {length - 1})"

    def __getitem__(self, index: Any) -> _Symbol:
        if isinstance(index := _operand(index), int) and not -self._length < index <= 0:
            raise Refusal(f"this list has no word {index}. Use {1 - self._length} to 0.")
        return _Symbol(Word("pick", self._pointer, index, self._last))

    __setitem__ = _refusing("the step only reads lists. Give the word a field of its own.")


class _Words(_Unknown):
    """Registers, or other memory that is none of the tables."""

    def __init__(self, address: Any) -> None:
        self._address = _address(address)

    def _place(self, index: Any) -> tuple[Word, int]:
        if type(index) is not int or index < 0:
            raise Refusal("`words_at` takes a constant index from 0 up. Offset the address.")
        return self._address, index

    def __getitem__(self, index: Any) -> _Symbol:
        return _Symbol(Word("read", *self._place(index)))

    def __setitem__(self, index: Any, value: Any) -> None:
        Word("store", *self._place(index), _operand(value))


def refuse_identity_tests(source: Path) -> None:
    """No symbol can notice `is`, so it is looked for in the text."""
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.Compare):
            for test, other in zip(node.ops, node.comparators, strict=True):
                if isinstance(test, ast.Is | ast.IsNot) and ast.unparse(other) != "None":
                    where = f"{source.name}:{node.lineno}"
                    raise Refusal(f"{where}: a stage may not use `is`. Use `is_nonzero(a ^ b)`.")


def effects(tick: Callable[[Any], None], tables: Sequence[type]) -> list[Word]:
    """The tick's reads of hardware and its stores, in order. All else is among their operands.

    The first table is the tick's argument.
    """
    Word.listed.clear()
    memory = _Memory(tables)
    vars(arithmetic.primitives).update(
        table_at=memory.table_at, words_at=_Words, wrapped=_wrapped, once=memory.once
    )
    try:
        tick(_Table(memory, tables[0], Word("state")))
    except Refusal as refusal:
        frames = traceback.extract_tb(refusal.__traceback__)
        *_, stage = (at for at in frames if at.filename not in (__file__, arithmetic.__file__))
        raise Refusal(f"{Path(stage.filename).name}:{stage.lineno}: {refusal}") from None
    return [word for word in Word.listed.values() if word.operation in EFFECTS]
