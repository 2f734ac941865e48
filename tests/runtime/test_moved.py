"""Every private path in the first released version's pickles still leads somewhere.

`saved/private_paths.txt` lists each module and its names, as be6d6eb wrote them when it
pickled its models, searches, results and public functions.
"""

import io
import json
import pickle
from importlib import import_module
from pathlib import Path

import pytest

from sktseason._runtime import moved

LINES = (
    (Path(__file__).parents[1] / "saved" / "private_paths.txt").read_text().splitlines()
)
PATHS = [(module, name) for module, *names in map(str.split, LINES) for name in names]


@pytest.mark.parametrize(("module", "name"), PATHS)
def test_a_released_path_resolves(module, name):
    found = pickle.Unpickler(io.BytesIO()).find_class(module, name)
    renamed = moved.RENAMED.get(f"{module.removeprefix('sktseason.')}:{name}", name)
    assert found.__name__ == renamed.rpartition(":")[2]


def test_the_tables_hold_only_what_was_pickled():
    later = json.loads(
        (Path(__file__).parents[1] / "released/5f1db52/paths.json").read_text()
    )
    used = {module.removeprefix("sktseason.") for module in [*dict(PATHS), *later]}
    assert moved.MODULES.keys() <= used | {"_series"}  # the package of some of them
    assert {path.partition(":")[0] for path in moved.RENAMED} <= used


def test_an_old_path_hides_no_module_of_today():
    root = Path(moved.__file__).parents[1]
    for old in moved.MODULES:
        path = root.joinpath(*old.split("."))
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()


def test_an_unknown_name_is_refused():
    with pytest.raises(AttributeError, match="Nothing"):
        _ = import_module("sktseason._series.calendar").Nothing
