"""Run the tests on the oldest declared versions, on the newest, and with no extras.

One more run has the newest pandas, polars and Arrow beside the oldest narwhals.
Models saved under the oldest must load under the newest. The oldest need Python 3.11.
"""

import argparse
import subprocess
import sys
import tempfile
from itertools import chain
from pathlib import Path

from environments import CLEAN, build, create, run
from requirements import ROOT, requirements

TESTING = ["pytest>=8", "pytest-xdist", "hypothesis"]
EXTRAS = "pandas", "plot", "progress", "dask", "holidays"
FLOORS = {
    group: [line.replace(">=", "==") for line in requirements(group)]
    for group in ("run", *EXTRAS)
}
ENVIRONMENTS = {
    # Pytest 9 deprecates what scikit-learn 1.6 passes to `parametrize`, pandas 2.2 cannot
    # read the time zones of the latest dateutil, and later pyarrows need NumPy 2.
    "oldest": [
        *chain(*FLOORS.values()),
        *TESTING,
        *("pytest<9", "python-dateutil<3", "polars", "pyarrow<22"),
    ],
    # narwhals stands between this library and the frames, which users upgrade first.
    "frames": [
        *(line for line in FLOORS["run"] if line.startswith("narwhals")),
        *requirements("test"),
    ],
    "newest": requirements("test"),
    "bare": TESTING,
}
MAKE = ROOT / "tests" / "saved" / "make.py"
REPORT = """
from importlib.metadata import distributions
names = "scikit-learn", "numpy", "scipy", "joblib", "narwhals", "pandas", "polars", "pyarrow"
print(*sorted(f"{d.name} {d.version}" for d in distributions() if d.name in names), sep=", ")
"""


def passes(python, arguments):
    # These environments lack packages on purpose, so their tests may skip. A safe path
    # keeps the checkout from hiding the installed package, in child processes too.
    environment = {**CLEAN, "CI": "false", "PYTHONSAFEPATH": "1"}
    command = [python, "-m", "pytest", "-q", "-rfE", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment).returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=ENVIRONMENTS)
    parser.add_argument("arguments", nargs="*", help="for pytest, after --")
    options = parser.parse_args()
    pythons, failed = {}, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _, wheel = build(ROOT, folder / "dist")
        for kind in options.only or ENVIRONMENTS:
            print(f"== {kind}", flush=True)
            needs = ["--only-binary=numpy,scipy,pandas", wheel, *ENVIRONMENTS[kind]]
            pythons[kind] = create(folder / kind, *needs)
            run(pythons[kind], "-c", REPORT, cwd=folder)
            if not passes(pythons[kind], options.arguments):
                failed.append(kind)
        if {"oldest", "newest"} <= pythons.keys():
            print("== saved under the oldest, loaded under the newest", flush=True)
            run(pythons["oldest"], MAKE, folder / "saved")
            run(pythons["newest"], "-W", "error", MAKE, folder / "saved", "--check")
    sys.exit(f"Tests failed on: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
