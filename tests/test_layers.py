"""Imports point down the layers, and optional packages stay where they belong."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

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
    ["pipeline"],
    ["model_selection"],
    ["plot", "panel", "hydrology", "datasets"],
    ["__init__"],
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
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


def modules():
    """Yield each file's path in the package, its part, and its syntax tree's nodes."""
    for file in sorted(ROOT.rglob("*.py")):
        path = file.relative_to(ROOT)
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        yield path, path.parts[0].removesuffix(".py"), nodes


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
    """
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sktseason" in loaded
    assert not (OPTIONAL | {"statsmodels"}) & set(loaded)
