"""Reading a log of a million rows, against pandas.read_csv and to_datetime. Needs desim[data].

python benchmarks/reading.py [WORD]    # only the races whose name has this word
python benchmarks/reading.py limit     # the time and memory at the limit of rows, within 4 GB
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Race, Work, print_races

from desim.data import read_arrivals, read_table

ROWS = 10**6
LIMIT = 50 * ROWS
FORMS = {
    "ISO": "%Y-%m-%d %H:%M:%S",
    "ISO with microseconds and a zone": "%Y-%m-%dT%H:%M:%S.%f+01:00",
    "day first": "%d.%m.%Y %H:%M:%S",
    "month first, AM and PM": "%m/%d/%Y %I:%M:%S %p",
    "named months": "%d-%b-%Y %H:%M",
}
READERS: dict[str, Callable[[Path], object]] = {
    "read_arrivals": lambda path: read_arrivals(path, "stamp", "stamp"),
    "read_table": lambda path: read_table(path, {"stamp": "time"}),
}


def write_log(path: Path, form: str, wide: bool = False) -> None:
    """A year of Poisson arrivals."""
    rng = np.random.default_rng(1)
    moments = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        np.sort(rng.integers(0, 365 * 86400 * 10**6, ROWS)), unit="us"
    )
    log = pd.DataFrame({"stamp": moments.strftime(form)})
    if wide:
        log.insert(0, "call", np.arange(ROWS))
        log["wait"] = rng.exponential(30, ROWS).round(1)
        log["outcome"] = rng.choice(["AGENT", "HANG"], ROWS)
    log.to_csv(path, index=False)


def race(folder: str, reader: str, name: str, wide: bool = False) -> Race:
    """pandas is told the format, and desim works it out."""
    path, form = Path(folder, f"{name} {wide}.csv"), FORMS[name]
    if not path.exists():
        write_log(path, form, wide)
    peer = Work(lambda: pd.to_datetime(pd.read_csv(path).stamp, format=form), ROWS)
    return Race("row", Work(partial(READERS[reader], path), ROWS), "pandas", peer, 1 / 3)


def at_the_limit(folder: str) -> None:
    import resource

    path = Path(folder, "long.csv")
    write_log(path, FORMS["ISO"])
    header, year = path.read_bytes().split(b"\n", 1)
    year = year.replace(b"-02-29", b"-02-28")
    with open(path, "wb") as file:
        file.write(header + b"\n")
        for i in range(LIMIT // ROWS):
            file.write(year.replace(b"2024-", b"%d-" % (1975 + i)))
    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
    for name, read in READERS.items():
        began = time.perf_counter()
        read(path)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{name}: {LIMIT:,} rows in {time.perf_counter() - began:.0f} s, {peak:.1f} GiB")
    with open(path, "ab") as file:
        file.write(b"2025-01-01 00:00:00\n")
    began = time.perf_counter()
    try:
        READERS["read_arrivals"](path)
    except ValueError as error:
        print(f"One row more is refused in {time.perf_counter() - began:.1f} s: {error}")


if __name__ == "__main__":
    word = sys.argv[1] if sys.argv[1:] else ""
    with tempfile.TemporaryDirectory() as scratch:
        races: dict[str, Callable[[], Race]] = {}
        for reader in READERS:
            races |= {f"`{reader}`, {x}": partial(race, scratch, reader, x) for x in FORMS}
            races[f"`{reader}`, ISO among four columns"] = partial(
                race, scratch, reader, "ISO", wide=True
            )
        if word == "limit":
            at_the_limit(scratch)
        else:
            print_races({name: each for name, each in races.items() if word in name}, rounds=5)
