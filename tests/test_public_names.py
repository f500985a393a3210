"""Users' programs rest on every line of public-names.txt.

Lines may be added. One may change only by gaining an argument that has a default.
"""

from pathlib import Path

import make_reference

ROOT = Path(__file__).parents[1]
SIMPY = ["core", "events", "exceptions", "rt", "util"]
SIMPY += [f"resources.{name}" for name in ("base", "container", "resource", "store")]


def current_names():
    packages = [*make_reference.PACKAGES, "desim.simpy"]
    names = [name for package in packages for name in make_reference.public_names(package)]
    for module in (f"desim.simpy.{name}" for name in SIMPY):
        names += [f"{module}.{name}" for name in make_reference.exported(module)]
    return names


def test_the_public_names_and_signatures_are_the_promised_ones():
    promised = set((ROOT / "tests" / "public-names.txt").read_text("utf-8").splitlines())
    current = set(current_names())
    assert sorted(promised - current) == [], "these are gone or changed, which breaks programs"
    assert sorted(current - promised) == [], "add these to the list, or make them private"


def test_the_reference_is_up_to_date():
    written = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert written == make_reference.page(), "run python docs/make_reference.py"
