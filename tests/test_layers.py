import re
from pathlib import Path

import desim

PACKAGE = Path(desim.__file__).parent
LAYERS = [
    {"errors", "_call_site", "_checks", "_extras", "_tables"},
    {"_core", "_engine", "_handles"},
    None,  # the other modules at the top of the package
    {"stats", "theory"},
    {"experiments"},
    {"models"},
    {"optimize", "workforce"},
    {"plot", "data", "simpy"},
]


def layer(name):
    return next((i for i, names in enumerate(LAYERS) if names and name in names), 2)


def test_imports_point_down():
    found = []
    for file in PACKAGE.rglob("*"):
        if file.suffix in (".py", ".pyx", ".pxi", ".pxd") and file != PACKAGE / "__init__.py":
            home = file.relative_to(PACKAGE).parts[0].split(".")[0]
            pattern = r"^\s*(?:(?:from|c?import) desim\.(\w+)|from desim c?import ([\w, ]+))"
            for module, names in re.findall(pattern, file.read_text("utf-8"), re.MULTILINE):
                found += [(home, name.strip()) for name in (module or names).split(",")]
    assert ("models", "_core") in found
    assert [(home, name) for home, name in found if layer(name) > layer(home)] == []


def test_importing_the_package_loads_neither_scipy_nor_the_upper_layers(python):
    loaded = python("-c", "import desim, sys; print(*sys.modules)").split()
    assert "desim._core" in loaded
    assert not {"scipy", "desim.stats", "desim.experiments", "desim.models", "desim.simpy"} & set(
        loaded
    )


def test_every_public_name_exists():
    assert [name for name in desim.__all__ if not hasattr(desim, name)] == []
