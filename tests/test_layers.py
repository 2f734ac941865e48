"""The package keeps its shape: imports point down, names are distinct, types are real."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sktseason

ROOT = Path(sktseason.__file__).parent
# From the bottom up. The parts of one layer do not import each other.
LAYERS = [
    ["_runtime"],
    ["_core"],
    ["_data"],
    ["_drawing"],
    ["terms"],
    ["preprocessing", "stats"],
    ["models"],
    ["pipeline", "_auto"],
    ["model_selection", "hydrology"],
    ["plot", "panel", "datasets"],
    ["_legacy"],
    ["__init__"],
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
# The folders inside a layer, likewise from the bottom up.
SUBLAYERS = {
    "_core": [
        ["kernels"],
        ["arma"],
        ["periodic"],
        ["predictive"],
        ["fractional", "multisite"],
    ],
    "_data": [["time"], ["containers"], ["panel"]],
    "stats": [["_checks"], ["_identification"]],
    "models": [
        ["_report"],
        ["_sarima"],
        ["_deseasonalized", "_periodic", "_fractional", "_regression"],
        ["_multisite"],
    ],
    "model_selection": [["_backtest"]],
}
MOST_ANY = 0.08
REQUIRED = {
    "sktseason",
    "numpy",
    "scipy",
    "sklearn",
    "joblib",
    "threadpoolctl",
    "narwhals",
}
OPTIONAL = {"pandas", "polars", "matplotlib", "tqdm", "dask", "distributed", "holidays"}
FRAMES = {"pandas", "polars"}


@cache
def modules():
    """Return each file's path in the package, its part, and its syntax tree's nodes."""
    found = []
    for file in sorted(ROOT.rglob("*.py")):
        path = file.relative_to(ROOT)
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        found.append((path, path.parts[0].removesuffix(".py"), nodes))
    return found


def imported(path, nodes):
    """Yield the full name of everything imported, inside functions too."""
    package = ".".join(["sktseason", *path.parent.parts])
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def fetched(nodes):
    """Yield the packages that are asked for by name at run time."""
    for node in nodes:
        if isinstance(node, ast.Call):
            function, arguments = ast.unparse(node.func), node.args[:1]
        elif isinstance(node, ast.Subscript):
            function, arguments = ast.unparse(node.value), [node.slice]
        else:
            continue
        if function.endswith("get_pandas"):
            yield "pandas"
        elif function.endswith(("optional", "import_module", "modules", "modules.get")):
            names = [a.value for a in arguments if isinstance(a, ast.Constant)]
            yield from (name.partition(".")[0] for name in names)


def dotted(path):
    """Return the parts of a module's name, below the package."""
    return tuple(part for part in path.with_suffix("").parts if part != "__init__")


@cache
def edges():
    """Return each pair of a module and another of the package's that it imports."""
    known = {dotted(path) for path, _, _ in modules()}
    found = set()
    for path, _, nodes in modules():
        for name in imported(path, nodes):
            top, *target = name.split(".")
            while target and tuple(target) not in known:
                target.pop()
            if top == "sktseason" and tuple(target) != dotted(path):
                found.add((dotted(path), tuple(target)))
    return sorted(found)


def test_every_part_has_a_layer():
    assert {part for _, part, _ in modules()} <= LEVEL.keys()


def test_imports_point_down():
    upward, seen = [], 0
    for path, part, nodes in modules():
        for name in imported(path, nodes):
            top, _, rest = name.partition(".")
            target = rest.partition(".")[0]
            if top == "sktseason" and target != part:
                seen += 1
                if LEVEL.get(target, LEVEL["__init__"]) >= LEVEL[part]:
                    upward.append(f"{path} imports {name}")
    assert seen and not upward


@pytest.mark.parametrize("layer", SUBLAYERS)
def test_imports_point_down_within_a_layer(layer):
    level = {name: i for i, names in enumerate(SUBLAYERS[layer]) for name in names}
    folders = {path.parent.name for path in (ROOT / layer).glob("*/__init__.py")}
    assert folders <= level.keys()
    upward = []
    for source, target in edges():
        if source[:1] == target[:1] == (layer,):
            importer, imports = "".join(source[1:2]), "".join(target[1:2])
            between = importer != imports and {importer, imports} <= folders
            if between and level[imports] >= level[importer]:
                upward.append((source, target))
    assert not upward


def test_no_module_imports_itself_through_others():
    needs = defaultdict(set)
    for source, target in edges():
        needs[source].add(target)
    assert len(needs) > 100
    TopologicalSorter(needs).prepare()  # its error lists the cycle


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for _, _, nodes in modules()
        for node in nodes
        if isinstance(node, ast.ClassDef)
    )
    assert not [name for name, count in names.items() if count > 1]


def test_few_annotations_are_a_bare_any():
    annotations = [
        ast.unparse(annotation)
        for _, _, nodes in modules()
        for node in nodes
        for field in ("annotation", "returns")
        if (annotation := getattr(node, field, None))
    ]
    assert annotations.count("Any") / len(annotations) < MOST_ANY


def test_only_the_data_layer_knows_pandas_and_polars():
    users = set()
    for path, part, nodes in modules():
        packages = {name.partition(".")[0] for name in imported(path, nodes)}
        if FRAMES & {*packages, *fetched(nodes)}:
            users.add(part if part == "_data" else str(path))
    assert users == {"_data"}


def test_only_declared_packages_and_their_public_names_are_imported():
    allowed = REQUIRED | OPTIONAL | sys.stdlib_module_names
    for path, _, nodes in modules():
        for name in imported(path, nodes):
            top = name.partition(".")[0]
            assert top in allowed, f"{path} imports {name}"
            assert top == "sktseason" or "._" not in name, f"{path} imports {name}"


def test_importing_loads_no_optional_package_that_scikit_learn_does_not():
    code = """if True:
        import sys
        import sklearn.base, sklearn.pipeline
        before = set(sys.modules)
        import sktseason
        print(*{name.partition(".")[0] for name in set(sys.modules) - before})
        assert not {"scipy.signal", "sklearn.compose"} & {*sys.modules}  # both slow
        assert "sktseason._legacy" not in sys.modules
    """
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sktseason" in loaded
    assert not (OPTIONAL | {"statsmodels"}) & set(loaded)
