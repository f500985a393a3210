"""Random programs give the bits that an earlier build gave.

The digests of "plain" and "ready" programs were written by release 1a9f371, and those of
"tangled" ones, which it got wrong, by the corrected engine before it was made of structs.
A `Queue` that runs as a network is held to nine digits.
"""

from pathlib import Path

import pytest
from random_programs import digest


@pytest.mark.parametrize("kind", ["plain", "ready", "tangled"])
def test_logs_and_statistics_are_unchanged(kind):
    recorded = (Path(__file__).parent / "digests" / f"{kind}.txt").read_text().split()
    assert len(recorded) >= 400
    assert [seed for seed, known in enumerate(recorded) if digest(kind, seed) != known] == []
