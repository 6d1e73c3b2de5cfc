"""Small made-up ticks: the generator compiles each to do what it does in Python, or refuses it."""

from __future__ import annotations

import random
import re
from array import array
from typing import Annotated

import pytest

import generate
import stages
from bangbang_host.virtual.micropython.viper import signed
from generator import Refusal, layout
from stages.arithmetic import choose, is_negative, once, primitives, table_at, words_at, wrapped


class Node:
    x: int
    y: int
    pair: Annotated[list[int], 2]
    other_at: int
    padding: Annotated[list[int], 30]
    far: int  # beyond the reach of one Thumb instruction
    link: Node


class Root:
    a: int
    b: int
    c: int
    p: Node
    q: Node
    spare_at: int
    register_at: int


SLOTS = layout.all_slots([Root, Node])
ROOT_AT, NODES_AT, REGISTER_AT = 0, (200, 400, 600), 800


@pytest.fixture
def compiled(monkeypatch):
    """Gives a tick's viper and its Thumb."""

    def compile_(tick, tables=(Root, Node)):
        monkeypatch.setattr(stages, "tick", tick)
        monkeypatch.setattr(generate, "_TABLES", tables)
        return generate.source(), generate.thumb_source()

    return compile_


def filled_memory(chance):
    """Random numbers, and pointers that often name the same table."""
    words = array("i", (chance.randint(-1000, 1000) for _ in range(210)))
    pointers = [(ROOT_AT, name) for name in ("P", "Q", "SPARE_AT")]
    pointers += [(at, name) for at in NODES_AT for name in ("LINK", "OTHER_AT")]
    for at, name in pointers:
        words[at // 4 + SLOTS[name]] = chance.choice(NODES_AT)
    words[SLOTS["REGISTER_AT"]] = REGISTER_AT
    return memoryview(words)


class Plain:
    """A table on which a tick runs as ordinary Python."""

    def __init__(self, words, kind, address):
        vars(self).update(words=words, fields=layout.fields(kind), address=address)

    def __getattr__(self, name):
        kind, at = self.fields[name], self.address // 4 + SLOTS[name.upper()]
        if isinstance(kind, int):
            return {-back: self.words[at + kind - 1 - back] for back in range(kind)}
        return self.words[at] if kind is int else Plain(self.words, kind, self.words[at])

    def __setattr__(self, name, value):
        self.words[self.address // 4 + SLOTS[name.upper()]] = getattr(value, "address", value)


def run_python(tick, words):
    vars(primitives).update(
        wrapped=signed,
        once=int,
        words_at=lambda at: words[at // 4 :],
        table_at=lambda kind, at: Plain(words, kind, at),
    )
    tick(Plain(words, Root, ROOT_AT))


def run_viper(source, words):
    names = SLOTS | {"ptr32": lambda at: words[at // 4 :], "int": signed, "uint": int}
    exec(source[source.index("def control_step") :], names)
    names["control_step"](ROOT_AT)


THUMB = {
    "mov": lambda _, b: b,
    "mvn": lambda _, b: ~b,
    "neg": lambda _, b: -b,
    "add": int.__add__,
    "sub": int.__sub__,
    "mul": int.__mul__,
    "and_": int.__and__,
    "orr": int.__or__,
    "eor": int.__xor__,
    "lsl": int.__lshift__,
    "lsr": lambda a, b: (a & 0xFFFF_FFFF) >> b,
    "asr": lambda a, b: a >> (b or 32),  # the ticks here shift only by constants
}


def run_thumb(source, words):
    callers = {f"r{number}": number for number in range(8, 12)}
    registers, stack = {"r0": ROOT_AT} | callers, {}
    for name, text in re.findall(r"^    (\w+)\((.*)\)$", source, re.MULTILINE):
        operands = re.findall(r"\w+", text)
        if name == "data":
            code = int(operands[1], 16)
            if code >> 11 == 0b10010:
                stack[code & 255] = registers[f"r{code >> 8 & 7}"]
            elif code >> 11 == 0b10011:
                registers[f"r{code >> 8 & 7}"] = stack[code & 255]
            elif code >> 8 == 0x46:
                registers[f"r{code >> 4 & 8 | code & 7}"] = registers[f"r{code >> 3 & 15}"]
        elif name == "push":
            pushed = {each: registers[each] for each in operands}
        elif name == "pop":
            registers |= pushed
        elif name == "ldr":
            registers[operands[0]] = words[(registers[operands[1]] + int(operands[2])) // 4]
        elif name == "str":
            words[(registers[operands[1]] + int(operands[2])) // 4] = registers[operands[0]]
        else:
            values = [registers.get(each) if each[0] == "r" else int(each) for each in operands]
            registers[operands[0]] = signed(THUMB[name](*values[-2:]))
    assert callers.items() <= registers.items()


def assert_compiles_faithfully(tick, compiled, memories=20):
    viper, thumb = compiled(tick)
    for seed in range(memories):
        expected, by_viper, by_thumb = (filled_memory(random.Random(seed)) for _ in range(3))
        run_python(tick, expected)
        run_viper(viper, by_viper)
        run_thumb(thumb, by_thumb)
        assert by_viper.tolist() == expected.tolist()
        assert by_thumb.tolist() == expected.tolist()


def load_after_store(s):
    s.p.x = s.a + 1
    s.b = s.p.x


def load_before_store(s):
    old = s.p.x
    s.p.x = s.a
    s.b = old


def loads_round_a_store_through_another_pointer(s):
    old = s.q.x
    s.p.x = s.a
    s.b, s.c = s.q.x, old


def stores_through_two_pointers(s):
    s.p.x = s.a
    s.q.x = s.b
    s.c = s.p.x


def store_through_a_loaded_pointer(s):
    s.p.link.far += s.a
    s.q.link.far += s.b
    s.c = s.p.far


def store_through_a_chosen_pointer(s):
    chosen = table_at(Node, choose(is_negative(s.a), s.spare_at, s.p.other_at))
    old = chosen.x
    s.q.x = 7
    chosen.x += s.b
    s.c = s.p.x - old


def pointer_that_is_replaced(s):
    before = s.p
    s.p = before.link
    before.link.link = s.q
    s.a = before.x - s.p.link.x


def table_that_points_to_itself(s):
    s.p.link = s.p


def long_chains_of_pointers(s):
    s.a = s.p.link.link.link.link.x - s.q.link.link.link.link.y


def shifts_by_nothing(s):
    s.a, s.b = s.b >> 0, s.a << 0


def wrapping_what_cannot_overflow(s):
    s.a, s.b = wrapped(s.b >> 3), wrapped(s.c)


def read_that_is_not_used(s):
    s.a = once(s.b) + s.p.pair[-1]
    words_at(s.register_at)[0]


@pytest.mark.parametrize(
    "tick",
    [
        load_after_store,
        load_before_store,
        loads_round_a_store_through_another_pointer,
        stores_through_two_pointers,
        store_through_a_loaded_pointer,
        store_through_a_chosen_pointer,
        pointer_that_is_replaced,
        table_that_points_to_itself,
        long_chains_of_pointers,
        shifts_by_nothing,
        wrapping_what_cannot_overflow,
        read_that_is_not_used,
    ],
)
def test_both_forms_do_what_the_tick_says(tick, compiled):
    assert_compiles_faithfully(tick, compiled)


def random_tick(s, seed):
    chance = random.Random(seed)
    values, nodes = [s.a, s.b], [s.p, s.q]
    for _ in range(chance.randint(5, 80)):
        a, b = chance.choice(values), chance.choice([*values[-3:], chance.randint(-300, 300)])
        node, other = chance.choice(nodes), chance.choice(nodes)
        table, field = chance.choice([(s, "abc"), (node, ["x", "y", "far"])])
        field = chance.choice(field)
        match chance.randrange(12):
            case 0 | 1 | 2:
                values.append(getattr(table, field))
            case 3 | 4 | 5:
                setattr(table, field, chance.choice([a, b]))
            case 6 | 7:
                results = wrapped(a + b), wrapped(b - a), wrapped(a * b), a ^ b, ~a & b, a >> 3
                values.append(chance.choice(results))
            case 8:
                chosen = table_at(Node, choose(is_negative(a), s.spare_at, node.other_at))
                nodes.append(chance.choice([s.p, s.q, node.link, chosen]))
            case 9:
                setattr(*chance.choice([(s, "p"), (s, "q"), (node, "link")]), other)
            case 10:
                values.append(
                    chance.choice([node.pair[is_negative(a)], words_at(s.register_at)[0]])
                )
            case 11:
                words_at(s.register_at)[chance.randrange(2)] = a


def test_both_forms_do_what_random_ticks_say(compiled):
    for seed in range(150):
        assert_compiles_faithfully(lambda s, seed=seed: random_tick(s, seed), compiled, 3)


REFUSED = {
    "s.a = 1 if s.b else 0": "may not branch",
    "s.a = s.b and s.c": "may not branch",
    "s.a = 1 if s.p else 0": "may not branch",
    "s.a = 0 if s.b == 0 else 4096": "may not compare",
    "s.a = 0 if 0 != s.b else 4096": "may not compare",
    "s.a = 0 if s.p == s.q else 1": "may not compare",
    "s.a = -(s.b < 3)": "may not compare",
    "s.a = max(s.b, 0)": "may not compare",
    "s.a = 1 if s.b in (1, 2) else 0": "may not compare",
    "s.a = 1 if s.b in {1, 2} else 0": "has no value",
    "s.a = {0: 5}.get(s.b, 6)": "has no value",
    "s.a = (5, 6)[s.b]": "has no value",
    "s.a = int(s.b)": "has no value",
    "s.a = 1 if isinstance(s.b, int) else 0": "ask for a type",
    "s.a = sum(s.p.pair)": "may not loop",
    "s.a = s.b // 2": "has only",
    "s.a = abs(s.b)": "has only",
    "s.a = s.b * 0.5": "is a float",
    "s.a = s.b & 1 << 30": "no constant as large",
    "s.a = s.b >> 32": "shifted by 32",
    "s.p = choose(s.a, s.p, s.q)": "table is no number",
    "s.x = 1": "Root has no field x",
    "s.a = s.p.a": "Node has no field a",
    "s.a = table_at(dict, s.b).x": "dict is not a table",
    "s.a = s.p.pair[1]": "no word 1",
    "s.p.pair[0] = 1": "only reads lists",
    "s.p.pair = 1": "only reads lists",
    "s.a = words_at(s.b)[s.c]": "constant index",
    "s.a = words_at(s.b)[-1]": "constant index",
    "s.a = words_at(64)[0]": "address 64 is a constant",
    "s.a = once(s.b + 1)": "`once` reads a field",
    "old = s.b; s.b = 0; s.a = once(old)": "`once` reads a field",
    "s.a = words_at(s.b)[95]": "word 95 of its table",
}


@pytest.mark.parametrize("line", REFUSED)
def test_what_cannot_be_compiled_is_refused_in_one_line(line, compiled):
    with pytest.raises(Refusal, match=REFUSED[line]) as refusal:
        compiled(lambda s: exec(line, globals(), {"s": s}))
    assert "\n" not in str(refusal.value)


def test_a_refusal_names_the_stage_and_writes_nothing(monkeypatch, tmp_path):
    def tick(s):
        choose(s == 0, 1, 2)

    monkeypatch.setattr(stages, "tick", tick)
    monkeypatch.setattr(generate, "STEP", tmp_path / "step.py")
    monkeypatch.setattr(generate, "THUMB_STEP", tmp_path / "step_thumb.py")
    with pytest.raises(
        SystemExit, match=f"^test_compiling.py:{tick.__code__.co_firstlineno + 1}: "
    ):
        generate.main()
    assert not list(tmp_path.iterdir())


def test_a_test_of_identity_is_refused(monkeypatch, tmp_path):
    (tmp_path / "aim.py").write_text("fine = limit is None\nsame = s.p is s.q\n")
    monkeypatch.setattr(stages, "__file__", str(tmp_path / "__init__.py"))
    with pytest.raises(Refusal, match=r"aim\.py:2: a stage may not use `is`"):
        generate.source()


@pytest.mark.parametrize(
    ("field", "owner"), [("x", "a field of Node"), ("one", "a constant"), ("root_words", "Root")]
)
def test_a_name_that_is_taken_is_refused(field, owner, compiled):
    table = type("Extra", (), {"__annotations__": {field: int}})
    with pytest.raises(Refusal, match=f"{field.upper()} names both .*{owner} and a field of Extra"):
        compiled(load_after_store, (Root, Node, table))


def test_the_stack_is_used_to_its_end_and_no_further(compiled):
    def hoarding(count):
        def tick(s):
            register = words_at(s.register_at)
            for value in [register[number % 9] for number in range(count)]:
                s.a = wrapped(s.a * 3) ^ value

        return tick

    assert "data(2, 0xb0ff)" in compiled(hoarding(132))[1]  # sub sp, #508
    assert_compiles_faithfully(hoarding(132), compiled, 1)
    with pytest.raises(Refusal, match="128 words of stack"):
        compiled(hoarding(133))
