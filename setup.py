"""Build the kernels: portable everywhere, and for AVX2 as well on x86-64.

SKTSEASON_SANITIZE=1 adds bounds checks and the address and undefined-behaviour
sanitizers.
"""

import os
import sysconfig
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = "sktseason/_core/kernels"
SANITIZE = os.environ.get("SKTSEASON_SANITIZE") == "1"


class BuildKernels(build_ext):
    def build_extensions(self):
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                # Without errno a square root is one instruction; no result changes.
                flags = ["-O3", "-g0", "-fno-math-errno", "-Wno-psabi"]
                if extension.name.endswith("avx2"):
                    # An inner loop that straddles two fetches can take a tenth longer.
                    flags += ["-mavx2", "-mfma", "-falign-loops=32"]
                if SANITIZE:
                    checks = [
                        "-fsanitize=address,undefined",
                        "-fno-sanitize-recover=all",
                    ]
                    flags += ["-O1", "-g1", "-fno-wrapv", *checks]
                    extension.extra_link_args += checks
                extension.extra_compile_args += flags
        self.parallel = 2
        super().build_extensions()


def builds():
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    x86 = target.endswith("x86_64") and "arm64" not in target
    return ["portable", "avx2"] if x86 else ["portable"]


extensions = [
    Extension(
        f"sktseason._core.kernels.{name}",
        [f"{FOLDER}/{name}.pyx"],
        include_dirs=[FOLDER],
        depends=["setup.py", *sorted(glob(f"{FOLDER}/*.h") + glob(f"{FOLDER}/*.pxi"))],
    )
    for name in builds()
]
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if SANITIZE else "build/c",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "show_performance_hints": not SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
