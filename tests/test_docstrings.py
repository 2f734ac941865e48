"""Every public name has an example, and every example in the package runs.

Docstrings are read from the source, so that each runs once, with only its own imports.
"""

import ast
import doctest
import inspect
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import sktseason

ROOT = Path(sktseason.__file__).parent
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)
MISSING = re.compile(r"(?:Error: .* needs |No module named ')(matplotlib|polars|tqdm)")


def docstrings(node, name):
    """Yield the dotted name, line and text of each docstring under a node."""
    if isinstance(node, DOCUMENTED) and (text := ast.get_docstring(node)):
        yield name, node.body[0].lineno - 1, text
    for child in ast.iter_child_nodes(node):
        inner = f"{name}.{child.name}" if isinstance(child, DOCUMENTED) else name
        yield from docstrings(child, inner)


def examples():
    for file in sorted(ROOT.rglob("*.py")):
        parts = file.relative_to(ROOT.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        tree = ast.parse(file.read_text(encoding="utf-8"))
        for name, line, text in docstrings(tree, module):
            if ">>>" in text:
                yield pytest.param(module, name, str(file), line, text, id=name)


def public_names():
    """Return each exported class and function by the shortest path that has it."""
    found = {}
    folders = sorted(path.parent.name for path in ROOT.glob("[!_]*/__init__.py"))
    for path in ["sktseason", *(f"sktseason.{name}" for name in folders)]:
        module = import_module(path)
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                found.setdefault(item, f"{path}.{name}")
    return [pytest.param(item, id=name) for item, name in found.items()]


EXAMPLES = list(examples())


@pytest.fixture
def as_a_user(tmp_path, monkeypatch):
    """Work in an empty folder, with no screen."""
    monkeypatch.chdir(tmp_path)
    if find_spec("matplotlib"):
        import_module("matplotlib").use("Agg")
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.usefixtures("as_a_user")
@pytest.mark.parametrize(("module", "name", "file", "line", "text"), EXAMPLES)
def test_example(module, name, file, line, text):
    pytest.importorskip("pandas")  # without it, the data sets print as arrays
    # A user's example must import what it uses; a private one may use its module.
    names = vars(import_module(module)) if module.startswith("sktseason._") else {}
    test = doctest.DocTestParser().get_doctest(text, dict(names), name, file, line)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    report = []
    result = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        test, out=report.append
    )
    if missing := MISSING.search("".join(report)):
        pytest.importorskip(missing[1])
    if result.failed:
        pytest.fail("".join(report), pytrace=False)
    assert result.attempted == len(test.examples) > 0, "an example was skipped"


@pytest.mark.parametrize("item", public_names())
def test_a_public_name_has_an_example_that_runs(item):
    text = inspect.cleandoc(item.__doc__ or "")
    assert "Examples\n--------\n" in text
    assert text in {example.values[-1] for example in EXAMPLES}


@pytest.mark.parametrize("item", public_names())
def test_a_public_name_and_its_methods_are_documented(item):
    assert item.__doc__
    ours = [c for c in getattr(item, "__mro__", ()) if "sktseason" in c.__module__]
    methods = {n for c in ours for n, v in vars(c).items() if inspect.isfunction(v)}
    public = [name for name in methods if not name.startswith("_")]
    assert [name for name in public if not inspect.getdoc(getattr(item, name))] == []
