"""Builds one extension for every Cython module in the package."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# Contraction into fused multiply-adds would round differently from NumPy, and from one processor to the next.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
FLAGS += ["-Wno-unused-function"]  # Cython emits converters that nothing calls
DIRECTIVES = {"language_level": 3, "binding": False, "auto_pickle": False}
UNCHECKED = {"boundscheck": False, "wraparound": False, "cdivision": True}
JOBS = os.cpu_count() or 1


def is_replay_code(source: Path) -> bool:
    return not {"_kernels", "kernels", "_interpreter", "_direct"}.isdisjoint(source.parts)


def is_tracing_code(source: Path) -> bool:
    return not {"_tape", "_tracing", "_patches"}.isdisjoint(source.parts)


def extension(source: Path, replays: bool) -> Extension:
    """Replay and tracing are optimised for speed. Planning mostly calls Python, and is optimised for build time."""
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[numpy.get_include(), "algopyx/_kernels"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("CYTHON_CLINE_IN_TRACEBACK", "0")],
        extra_compile_args=["-O3" if replays or is_tracing_code(source) else "-O1", *FLAGS],
        depends=[str(header) for header in Path("algopyx/_kernels").rglob("*.h")] if replays else [],
    )


def declare_blas_int() -> str:
    """Writes the declaration of SciPy's LAPACK integer, which only has a name from 1.18 on. Returns its folder."""
    declarations = Path(find_spec("scipy").origin).parent / "linalg" / "cython_blas.pxd"
    named = "blas_int" in declarations.read_text()
    text = "from scipy.linalg.cython_blas cimport blas_int\n" if named else "ctypedef int blas_int\n"
    target = Path("build/include/blas_int.pxi")
    if not target.exists() or target.read_text() != text:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text)
    return str(target.parent)


def extensions(replays: bool) -> list[Extension]:
    """`cythonize` takes one set of directives for all its modules, so each kind of code has a call of its own."""
    sources = sorted(Path("algopyx").rglob("*.pyx"))
    return cythonize(
        [extension(source, replays) for source in sources if is_replay_code(source) == replays],
        build_dir="build",
        include_path=[".", declare_blas_int()],
        nthreads=JOBS,
        compiler_directives=DIRECTIVES | UNCHECKED if replays else DIRECTIVES,
    )


if __name__ == "__main__":
    setup(ext_modules=extensions(replays=True) + extensions(replays=False), options={"build_ext": {"parallel": JOBS}})
