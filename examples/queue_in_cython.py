"""Compile cython/compiled_queue.pyx against desim, and run it. Needs Cython and setuptools."""

import importlib
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from setuptools import Distribution

import desim


def build(file: Path = Path(__file__).parent / "cython" / "compiled_queue.pyx") -> Any:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source = shutil.copy(file, folder)
        extensions = cythonize(source, include_path=[desim.get_include()], quiet=True)
        command = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = folder
        command.ensure_finalized()
        command.run()
        sys.path.insert(0, folder)
        try:
            return importlib.import_module(file.stem)
        finally:
            sys.path.remove(folder)


if __name__ == "__main__":
    mm1 = build().mm1
    one = desim.Simulation(streams=["arrivals", "service"])
    mm1(one)
    print(one.report(), end="\n\n")
    print(desim.replicate(mm1, 1000))
