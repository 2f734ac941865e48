"""The compiled kernels: the fastest build that this processor can run.

Set SKTSEASON_KERNELS=portable before the import to use the portable build.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def available() -> list[str]:
    """Name the builds that run here, slowest first."""
    # Importing the AVX2 build may itself run AVX2 instructions, so ask the other.
    fast = import_module(f"{__name__}.portable").runs_avx2()
    return (
        ["portable", "avx2"] if fast and find_spec(f"{__name__}.avx2") else ["portable"]
    )


def load(name: str) -> ModuleType:
    """Import one build."""
    if name not in available():
        raise ImportError(f"SKTSEASON_KERNELS is {name!r}; choose from {available()}.")
    return import_module(f"{__name__}.{name}")


active = load(os.environ.get("SKTSEASON_KERNELS") or available()[-1])
