"""The listed arithmetic, from which both forms of the step are written."""

from collections.abc import Iterable
from typing import Any, ClassVar

COMMUTATIVE = "+", "*", "&", "|", "^"
EFFECTS = "read", "store"  # these happen in the stages' order; all else, when it is first needed


class Word:
    """One operation on earlier Words and integers. Asking for it again gives the same Word.

    Besides arithmetic, the operations and their operands are:
      state                            the step's argument
      pointer  address
      load     pointer, slot, stores   a field, after that many stores to it in any table
      pick     pointer, index, slot    one word of a list
      read     address, slot           a word that hardware may change
      store    address, slot, value
    """

    listed: ClassVar[dict[object, "Word"]] = {}
    operation: str
    operands: tuple[Any, ...]

    def __new__(cls, operation: str, *operands: Any) -> "Word":
        if operation in COMMUTATIVE and (operation, *operands[::-1]) in cls.listed:
            operands = operands[::-1]
        # Hardware may change between two reads, and no store may be left out.
        key = len(cls.listed) if operation in EFFECTS else (operation, *operands)
        if key not in cls.listed:
            word = cls.listed[key] = super().__new__(cls)
            word.operation, word.operands = operation, operands
        return cls.listed[key]

    @property
    def words(self) -> list["Word"]:
        """The operands that are not constants."""
        return [each for each in self.operands if isinstance(each, Word)]


def overwritten(effects: Iterable[Word]) -> dict[Word, list[Word]]:
    """For each store, the loads that can no longer be made once it has happened.

    Two pointers may name one table, so those are the loads of its field through every pointer.
    """
    used, waiting = set(), list(effects)
    stores = [each for each in waiting if each.operation == "store"]
    while waiting:
        if (word := waiting.pop()) not in used:
            used.add(word)
            waiting += word.words
    loads = [each for each in Word.listed.values() if each in used and each.operation == "load"]
    spoiled = {}
    for number, store in enumerate(stores):
        slot = store.operands[1]
        earlier = sum(each.operands[1] == slot for each in stores[:number])
        spoiled[store] = [load for load in loads if load.operands[1:] == (slot, earlier)]
    return spoiled
