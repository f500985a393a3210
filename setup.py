"""Builds the extensions. Everything else about the package is in pyproject.toml.

DESIM_CHECKED=1 turns Cython's bounds checks on, and keeps the symbols that a debugger needs.
"""

import os
import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("DESIM_CHECKED") == "1"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    # An object that skipped __init__, or that the collector has cleared, must raise and not crash.
    "nonecheck": True,
    "auto_pickle": False,
    # Plain method descriptors are the quickest to call; the clinic format keeps their signatures.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
}


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        # Fusing a*b + c changes the last bit, and results must not depend on the processor.
        if self.compiler.compiler_type == "msvc":
            flags = ["/O2", "/fp:precise", "/std:c11"]
        else:
            flags = ["-O1", "-g"] if CHECKED else ["-O3", "-g0"]
            flags += ["-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
            if sys.platform == "linux":
                flags.append("-fno-plt")
        for extension in self.extensions:
            extension.extra_compile_args = flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [
    Extension(
        "desim._core",
        ["desim/_core.pyx", *sorted(glob("desim/_engine/random/*.c"))],
        include_dirs=["desim/_engine/random"],
        depends=sorted(glob("desim/_engine/random/*.h")),
    ),
    Extension("desim.simpy._compiled", ["desim/simpy/_compiled.pyx"]),
    Extension("desim.models.*", ["desim/models/*.pyx"]),
]

setup(
    ext_modules=cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir="build/checked" if CHECKED else "build/cython",
    ),
    cmdclass={"build_ext": BuildExtensions},
)
