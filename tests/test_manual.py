"""The manual and the README agree with the code.

A page's `python` blocks run in order, in one namespace. A `text` block straight after
one is what it prints.
"""

import inspect
import io
import re
import sys
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import pytest

import sktseason

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^```.*?^```$", re.M | re.S)
SNIPPET = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.M | re.S)
# What a page that holds this text needs.
NEEDS = {
    "dask.distributed": "distributed",
    "to_parquet": "pyarrow",
    "import skops": "skops",
    "import Holidays": "holidays",
    ", Holidays": "holidays",
}


def read(page):
    return page.read_text(encoding="utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def words(text):
    """Split into lines and words: pandas' padding changes between its versions."""
    return [line.split() for line in text.strip().splitlines()]


def run(page):
    """Yield each snippet's match, with what it printed."""
    text, names = read(page), {"__name__": "__main__"}
    for match in SNIPPET.finditer(text):
        padding = "\n" * text.count("\n", 0, match.start(1))  # for true line numbers
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + match[1], str(page), "exec"), names)
        yield match, printed.getvalue()


@pytest.fixture
def as_a_user(tmp_path, monkeypatch):
    """Work in an empty folder, and leave no figure open."""
    pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.usefixtures("as_a_user")
@each([page for page in PAGES if SNIPPET.search(read(page))])
def test_snippets_run_and_print_what_is_shown(page):
    if ".plot" in read(page):
        pytest.importorskip("matplotlib").use("Agg")
    for text, package in NEEDS.items():
        if text in read(page):
            pytest.importorskip(package)
    for match, printed in run(page):
        # The README may print without showing the result.
        if match[2] is not None or page.parent == DOCS:
            assert words(printed) == words(match[2] or ""), match[1]


@each(PAGES)
def test_no_snippet_escapes_the_test(page):
    opened = re.findall(r"^\s*```\s*py|^\s*>>> ", read(page), re.M | re.I)
    assert len(opened) == len(SNIPPET.findall(read(page)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.M)
    return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", FENCED.sub("", read(page)))
    return [target for target in targets if "://" not in target]


@each(PAGES)
def test_relative_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each([DOCS / "architecture.md", ROOT / "CONTRIBUTING.md"])
def test_the_files_named_exist(page):
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", FENCED.sub("", read(page)))
    roots = ROOT, Path(sktseason.__file__).parent
    assert paths
    assert not [p for p in paths if not any((root / p).exists() for root in roots)]


def test_make_runs_every_benchmark():
    listed = re.search(r"^BENCHMARKS \?= (.*)", read(ROOT / "Makefile"), re.M)[
        1
    ].split()
    files = (ROOT / "benchmarks").glob("*.py")
    scripts = {file.stem for file in files if "__main__" in read(file)}
    assert set(listed) == scripts - {"contender", "hierarchy_peer"}  # which others run


def test_the_index_lists_every_page():
    index = DOCS / "index.md"
    others = {page.name for page in DOCS.glob("*.md")} - {index.name}
    toctree = read(index).partition(":hidden:")[2].partition("```")[0].split()
    assert {f"{name}.md" for name in toctree} == others
    assert others <= set(links(index))


def test_the_reference_lists_every_public_name():
    listed = set()
    for section in read(DOCS / "api.md").split(".. currentmodule:: ")[1:]:
        for name in re.findall(r"^   ~?([\w.]+)$", section, re.M):
            module, _, name = f"{section.split()[0]}.{name}".rpartition(".")
            listed.add(getattr(import_module(module), name))
    folders = Path(sktseason.__file__).parent.glob("[!_]*/__init__.py")
    layers = [import_module(f"sktseason.{path.parent.name}") for path in folders]
    for module in sktseason, *layers:
        items = [getattr(module, name) for name in module.__all__]
        assert {item for item in items if callable(item)} <= listed


def table(page, heading):
    """Return the cells of the first table under a heading, without its head."""
    section = read(DOCS / page).partition(f"## {heading}\n")[2]
    rows = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()[2:]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows]


def test_the_stated_sizes_are_those_of_the_code():
    """Each constant `MAX_SOME_SIZE` in the package has a row called "Some size"."""
    stated = [
        (name.upper().replace(" ", "_"), int(size.replace(",", "")))
        for name, size, _ in table("limits.md", "Sizes")
    ]
    defined = []
    root = Path(sktseason.__file__).parent
    for file in root.rglob("*.py"):
        parts = file.relative_to(root.parent).with_suffix("").parts
        for name in re.findall(r"^MAX_(\w+) = ", read(file), re.M):
            defined.append(
                (name, getattr(import_module(".".join(parts)), f"MAX_{name}"))
            )
    assert sorted(stated) == sorted(defined)


def test_the_stated_defaults_are_those_of_the_search():
    parameters = inspect.signature(sktseason.AutoSARIMA).parameters
    for names, default, _ in table("automatic.md", "Arguments"):
        for name in re.findall(r"\w+", names):
            assert eval(default.strip("`")) == parameters[name].default


def test_the_stated_periods_are_inferred():
    pd = pytest.importorskip("pandas")
    days = pd.date_range("2001", periods=3000)
    codes = {
        "Yearly": "YS",
        "Quarterly": "QS",
        "Monthly": "MS",
        "Half-monthly": "SMS",
        "Weekly": "W",
        "Business-daily": "B",
        "Hourly": "h",
        "Half-hourly": "30min",
    }
    dates = {k: pd.date_range("2001", periods=99, freq=v) for k, v in codes.items()}
    dates["Ten-day"] = days[days.day.isin([1, 11, 21])][:99]
    step = sktseason.SeasonalDifferencer()
    inferred = {k: step.fit(pd.Series(1.0, v)).period_ for k, v in dates.items()}
    stated = table("data.md", "The period and the seasons")
    assert {spacing: int(period) for spacing, period in stated} == inferred
