"""Runs among the first release's tests, in place of those that would refuse any change."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def parameters(line):
    """Those that can be given by position, and the others, each with its default."""
    every = re.findall(r"[^, ][^,]*", line.partition("(")[2].removesuffix(")"))
    count = every.index("*") if "*" in every else len(every)
    return every[:count], set(every[count + 1 :])


def test_every_name_stays_and_gains_only_arguments_with_defaults():
    promised = (ROOT / "tests" / "public-names.txt").read_text("utf-8").splitlines()
    current = runpy.run_path(ROOT / "tests" / "test_public_names.py")["current_names"]()
    by_name = {line.partition("(")[0]: line for line in current}
    for old in sorted(set(promised) - set(current)):
        new = by_name.get(old.partition("(")[0], "")
        assert "(" in new, f"{old} is gone"
        (ordered, named), (now_ordered, now_named) = parameters(old), parameters(new)
        assert now_ordered[: len(ordered)] == ordered, new
        assert named <= now_named, new
        assert all("=" in each for each in [*now_ordered[len(ordered) :], *now_named - named]), new


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(compile(code, page.name, "exec"), namespace)


def test_every_excused_test_exists(excused, request):
    assert excused.keys() - {item.nodeid for item in request.session.items} == set()
