"""The Python blocks of each page run as one program. A text block after one is what it prints."""

import contextlib
import io
import linecache
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_of_a_page_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    pattern = r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?"
    for i, (code, shown) in enumerate(re.findall(pattern, page.read_text("utf-8"), re.DOTALL)):
        # As a notebook does with a cell, so that desim.jit finds the source.
        name = f"{page.stem}-{i + 1}.py"
        monkeypatch.setitem(linecache.cache, name, (len(code), None, code.splitlines(True), name))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, name, "exec"), namespace)
        assert printed.getvalue() == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
