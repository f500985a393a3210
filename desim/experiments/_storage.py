"""The file format of Runs, which docs/large-experiments.md describes. No version may be dropped."""

import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from desim._core import Seed
from desim.experiments._results import Results
from desim.experiments._tasks import Plan
from desim.experiments.designs import design_from
from desim.stats._stratified import Indices

FORMAT, VERSION = "desim runs", 1


class Stored(NamedTuple):
    results: Results
    plan: Plan
    seconds: float
    rows: Indices | None
    experiment: dict[str, Any] | None = None  # what a checkpoint belongs to


def describe(plan: Plan) -> dict[str, Any]:
    return {
        "seed": list(plan.seed.state),
        "streams": list(plan.seed.streams),
        "start": plan.start,
        "design": plan.design._state(),
    }


def write(path: str | os.PathLike[str], stored: Stored) -> None:
    """The file appears whole or not at all."""
    results, target = stored.results, Path(os.path.realpath(path))
    header = {
        "format": FORMAT,
        "version": VERSION,
        **describe(stored.plan),
        "size": results.size,
        "seconds": stored.seconds,
        "outputs": list(results.outputs),
        "controls": list(results.controls),
        "used": sorted(results.streams),
        "experiment": stored.experiment,
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)}
    arrays |= {f"output_{i}": x for i, x in enumerate(results.outputs.values())}
    arrays |= {f"control_{i}": x for i, x in enumerate(results.controls.values())}
    arrays |= {} if stored.rows is None else {"rows": stored.rows.astype(np.int64)}
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with open(draft, "xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> Stored:
    with open(path, "rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is no zip archive, or was cut short")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes())
                if header["format"] != FORMAT:
                    raise ValueError("it has another format")
                if header["version"] <= VERSION:
                    return _unpack(header, arrays)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"{path} is not a file of desim runs, or is damaged: {error}"
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this desim reads up to {VERSION}. "
        "Upgrade desim."
    )


def _unpack(header: dict[str, Any], arrays: Any) -> Stored:
    outputs, controls = (
        {
            name: arrays[f"{kind}_{i}"].astype(float, copy=False)
            for i, name in enumerate(header[f"{kind}s"])
        }
        for kind in ("output", "control")
    )
    rows = arrays["rows"].astype(np.intp) if "rows" in arrays else None
    for array in (*outputs.values(), *controls.values(), *([] if rows is None else [rows])):
        if len(array) != header["size"]:
            raise ValueError("its arrays differ in length")
    plan = Plan(
        Seed(header["seed"], header["streams"]), header["start"], design_from(header["design"])
    )
    results = Results(header["size"], outputs, controls, set(header["used"]))
    return Stored(results, plan, header["seconds"], rows, header["experiment"])
