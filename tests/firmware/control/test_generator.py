"""The generated step is the stages' own arithmetic, and nothing else."""

import ast
import typing
from functools import partial

import pytest

import generate
import stages
from bangbang_host.rig import Limits
from bangbang_host.virtual.micropython.viper import signed
from bench.harness import Bench
from bench.rigs import reference
from stages.arithmetic import primitives
from stages.memory import State


def test_the_step_is_up_to_date():
    assert generate.STEP.read_text("utf-8") == generate.source(), "run firmware/generate.py"
    assert generate.THUMB_STEP.read_text("utf-8") == generate.thumb_source()


def test_the_step_is_one_straight_line():
    function = ast.parse(generate.source()).body[-1]
    assert {type(statement) for statement in function.body} == {ast.Assign}
    assert not [
        n for n in ast.walk(function) if isinstance(n, ast.IfExp | ast.BoolOp | ast.Compare)
    ]


class Plain:
    """A table of the step's memory, so that the stages can run on it as ordinary Python."""

    def __init__(self, kind, address, bench):
        hints = typing.get_type_hints(kind, include_extras=True)
        words = bench.interpreter.memory.ptr32(address)
        vars(self).update(hints=hints, address=address, words=words, bench=bench)

    def __getattr__(self, name):
        kind, slot = self.hints[name], getattr(self.bench.slots, name.upper())
        if typing.get_origin(kind):
            words = self.words[slot : slot + typing.get_args(kind)[1]]
            return {-back: word for back, word in enumerate(reversed(words))}
        return self.words[slot] if kind is int else Plain(kind, self.words[slot], self.bench)

    def __setattr__(self, name, value):
        self.words[getattr(self.bench.slots, name.upper())] = getattr(value, "address", value)


@pytest.mark.parametrize("name", ["wheel", "belt-cart", "arm"])
def test_the_step_does_what_the_stages_say(name, monkeypatch):
    generated, plain = Bench(reference(name)), Bench(reference(name))
    memory = plain.interpreter.memory
    state = Plain(State, memory.addressof(plain.controller.s), plain)
    plain.step = lambda: stages.tick(state)
    table_at = partial(Plain, bench=plain)
    real = {"wrapped": signed, "once": int, "words_at": memory.ptr32, "table_at": table_at}
    for primitive, function in real.items():
        monkeypatch.setattr(primitives, primitive, function, raising=False)

    for bench in generated, plain:
        bench.start(60)
        bench.run(0.08)
        bench.start(-300, Limits(max_speed_counts_per_s=150))
        bench.run(0.01)
        bench.inject("jam")
        bench.run(0.15)
    assert plain.tripped
    assert plain.controller.ring == generated.controller.ring
    assert plain.controller.s == generated.controller.s
