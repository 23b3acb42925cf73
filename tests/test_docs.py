"""Every code block of the docs runs, every exercise can be passed, and every link and cited test exists."""

import re
import shlex
from pathlib import Path

import pytest

from docs.course.figures import run_page
from mtlopt.commands.main import main

ROOT = Path(__file__).parents[1]
PAGES = {
    str(page.relative_to(ROOT)): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
EXERCISES = [
    line for text in PAGES.values() for line in re.findall(r"mtlopt\.validate (.* answer:\w+)$", text, re.M)
]


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if "```python" in text])
def test_code_blocks_run_and_draw_their_figures(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = run_page(ROOT / name, tmp_path)
    assert len(figures) == PAGES[name].count("](figures/")


@pytest.mark.parametrize("arguments", EXERCISES)
def test_the_solutions_pass(arguments, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "course")
    assert main(["validate", *shlex.split(arguments.replace("answer:", "solutions:"))]) == 0


@pytest.mark.parametrize("name", PAGES)
def test_links_and_cited_tests_exist(name):
    links = re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", PAGES[name])
    assert [link for link in links if not ((ROOT / name).parent / link).exists()] == []
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("[tv]*/test_*.py"))
    assert [test for test in re.findall(r"`(test_\w+)`", PAGES[name]) if f"def {test}(" not in tests] == []
