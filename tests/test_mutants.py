"""The list of planted mistakes keeps up with the code. `python -m validation.mutants` runs them."""

import ast

import pytest

from validation.mutants.__main__ import ROOT
from validation.mutants.mistakes import MISTAKES

ALL = [mistake for listed in MISTAKES.values() for mistake in listed]


@pytest.mark.parametrize("mistake", ALL, ids=lambda mistake: mistake.file)
def test_a_mistake_changes_the_code_and_leaves_it_valid(mistake):
    source = (ROOT / "mtlopt" / mistake.file).read_text(encoding="utf-8")
    assert ast.dump(ast.parse(mistake.planted_in(source))) != ast.dump(ast.parse(source))
