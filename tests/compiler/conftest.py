import importlib.util
import itertools
import sys
import textwrap

import pytest

from desim.compiler import cache


@pytest.fixture
def units(monkeypatch):
    """The distinct C texts that are asked for. Each costs a run of the compiler on a cold cache."""
    texts, load = set(), cache.load
    monkeypatch.setattr(cache, "load", lambda text: texts.add(text) or load(text))
    return texts


@pytest.fixture
def module_of(tmp_path, monkeypatch):
    """Import a text from a file of its own, where pytest rewrites nothing."""
    numbers = itertools.count()

    def load(text):
        path = tmp_path / f"written_{next(numbers)}.py"
        path.write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
        spec = importlib.util.spec_from_file_location(path.stem, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, path.stem, module)
        spec.loader.exec_module(module)
        return module

    return load
