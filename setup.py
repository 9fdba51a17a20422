"""Builds every Cython module of the package. SYMPY_HORNER_SANITIZE=1 adds bounds checks and sanitizers."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("SYMPY_HORNER_SANITIZE") == "1"
SANITIZER_FLAGS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []

if sys.platform == "win32":
    compile_flags = ["/O2"]
elif SANITIZE:
    compile_flags = ["-O1", "-g", "-fno-wrapv", "-D_GLIBCXX_ASSERTIONS", *SANITIZER_FLAGS]
else:
    # Contracted multiply-adds round differently, and the output must not depend on the compiler.
    compile_flags = ["-O2", "-g0", "-ffp-contract=off"]

# Cython writes the code behind memoryviews into this one module, and not into each, which shortens the build.
SHARED = "sympy_horner._cython_runtime"
modules = {".".join(path.with_suffix("").parts): [path.as_posix()] for path in Path("sympy_horner").rglob("*.pyx")}

extensions = [
    Extension(
        name,
        sources,
        language="c++" if sources else None,  # cythonize fails if the shared module names a language
        include_dirs=["sympy_horner/_core/base", numpy.get_include()],
        extra_compile_args=compile_flags,
        extra_link_args=SANITIZER_FLAGS,
    )
    for name, sources in sorted({**modules, SHARED: []}.items())
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/sanitize" if SANITIZE else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": not SANITIZE,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
