"""The table of the model's terms, and what follows from it."""

import re
from dataclasses import asdict, fields

import pytest

from bangbang_host.rig import Model
from bangbang_host.rig.model import terms


def test_the_board_completes_a_stored_model_as_the_laptop_has_it():
    model = Model(1000, ring_hz=30, braking=0.5)
    assert list(model.stated())[terms.ALWAYS_STATED :] == ["ring_hz", "braking"]
    assert terms.complete(model.stated()) == asdict(model)


@pytest.mark.parametrize("term", fields(Model), ids=lambda term: term.name)
def test_zero_on_the_wire_can_only_mean_the_default(term):
    low, high = term.metadata["range"]
    assert term.default == 0 or not low <= 0 <= high


def test_the_manual_gives_the_terms_in_the_order_of_the_wire(request):
    page = (request.config.rootpath / "docs/wire.md").read_text(encoding="utf-8")
    section = page.partition("### A model on trial")[2].partition("\n#")[0]
    assert tuple(re.findall(r"`(\w+)`", section)) == terms.MODEL
