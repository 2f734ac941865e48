"""Regressors by name. A category is held as an indicator for each level but the first."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Floats, Integers, window
from ..._runtime.checks import MAX_CELLS, check_limit, warn
from ..types import Name
from .cells import as_array, is_blank, is_numeric, plain, tidy, to_floats
from .files import respelt
from .libraries import Container, is_wrapped, wrap

MAX_LEVELS = 1_000
# So many levels, with under two rows for each, are notes or ids: the fit would be exact.
_MANY_LEVELS = 20
# A number as people write it: "1,234", "$5", "12 %" or "<0.1".
_NUMBER = re.compile(r"\W*\d[\d.,'\s]*([eE][-+]?\d+)?\W*")

Levels: TypeAlias = tuple[str, ...]
#: Each categorical column's place among the value columns, its name and its levels.
Encoding: TypeAlias = tuple[tuple[int, Name, Levels], ...]


def _text(cell: object) -> str:
    """Spell a level in one way, whatever its type; a missing one is empty."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, float | np.floating) and cell.is_integer():
        cell = int(cell)
    return "" if is_blank(cell) else tidy(str(cell))


def _without_unused(column: Container) -> Container:
    """Drop the categories that no row has, in a time that does not grow with them."""
    if is_wrapped(column) or getattr(column.dtype, "name", "") != "category":
        return column
    codes = column.array.codes
    used = np.unique(codes[codes >= 0])
    own = np.where(codes < 0, -1, np.searchsorted(used, codes))
    return column.array.from_codes(own, column.dtype.categories[used])


def _distinct(column: Container) -> tuple[Integers, list[str]]:
    """Return the spellings of the cells as they first appear, and each row's number."""
    seen: dict[str, int] = {}
    column = _without_unused(column)
    texts = map(_text, as_array(column).tolist())
    numbers = [seen.setdefault(text, len(seen)) for text in texts]
    return np.array(numbers, np.intp), list(seen)


def _is_categorical(column: Container) -> bool:
    dtype = column.dtype
    if is_wrapped(column):
        return dtype in (nw.Enum, nw.Categorical)
    if dtype.name != "category":
        return False
    # Fractions are measurements, kept as categories only to save memory.
    return not (dtype.categories.dtype.kind == "f" and (dtype.categories % 1 > 0).any())


def _declared(column: Container) -> list[object]:
    """Return the levels in the order that their type gives them, if it does."""
    if is_wrapped(column):
        return list(column.dtype.categories) if column.dtype == nw.Enum else []
    return list(getattr(_without_unused(column).dtype, "categories", ()))


def _is_text(column: Container) -> bool:
    try:
        to_floats(column)
    except ValueError:
        return any(isinstance(cell, str | bytes) for cell in as_array(column))
    except TypeError:
        pass
    return False


def has_levels(column: Container) -> bool:
    """Whether a column holds categories, and is not meant as numbers."""
    if is_numeric(column) or _is_categorical(column):
        return not is_numeric(column)
    if not _is_text(column):
        return False
    # One number may be a level, as in "0", "a", "b". More are numbers with a slip.
    return sum(bool(_NUMBER.fullmatch(text)) for text in _distinct(column)[1]) <= 1


def telling(cells: list[object]) -> list[int]:
    """Return the places of enough distinct cells to read any of them as all are read.

    Whether they are levels, and which mark is the decimal one, is told by the text
    among them and by two numbers of each shape.
    """
    places, shapes = [], Counter[str]()
    for place, cell in enumerate(cells):
        text = _text(cell)
        shape = (
            re.sub(r"(?<=\d)0|[1-9]", "9", text) if _NUMBER.fullmatch(text) else None
        )
        shapes[shape or ""] += 1
        if shape is None or shapes[shape] <= 2:
            places.append(place)
    return places


def find_levels(column: Container) -> Levels | None:
    """Return the levels that a column holds, or None if it is meant as numbers.

    Examples
    --------
    >>> find_levels(np.array(["sale", "none", "sale"]))
    ('none', 'sale')
    >>> find_levels(np.array(["1", "2", "n/a"])) is None
    True
    """
    column = wrap(column)
    if not has_levels(column):
        return None
    found, declared = set(_distinct(column)[1]) - {""}, _declared(column)
    subject = f"regressor {plain(getattr(column, 'name', None) or 'X')!r}"
    check_limit(len(found), MAX_LEVELS, f"The number of levels of {subject}")
    if len(found) > max(_MANY_LEVELS, len(column) / 2):
        raise ValueError(
            f"The {subject} has {len(found)} different values in {len(column)} rows, "
            f"such as {min(found)[:40]!r}: too many to be categories. Convert it to "
            "numbers or dates, group its levels, or leave it out."
        )
    _warn_of_slips(found, subject)
    order = dict.fromkeys(map(_text, declared)) if declared else sorted(found)
    return tuple(level for level in order if level in found) or None


def _warn_of_slips(levels: set[str], subject: str) -> None:
    first: dict[str, str] = {}
    for level in sorted(levels):
        twin = first.setdefault(level.casefold().rstrip("."), level)
        if twin != level:
            warn(
                f"The {subject} has the levels {twin!r} and {level!r}, and each gets its "
                "own effect. If they are one level, spell them alike."
            )
            return


def level_codes(column: Container, levels: Levels, name: Name) -> Integers:
    """Return each row's place in `levels`, or -1 if its cell is empty."""
    numbers, texts = _distinct(column)
    places = {"": -1} | {level: i for i, level in enumerate(levels)}
    for number, text in enumerate(texts):
        if text not in places:
            shown = ", ".join([*map(repr, levels[:10]), *["..."] * (len(levels) > 10)])
            raise ValueError(
                f"Regressor {name!r} has the level {text[:60]!r} in row "
                f"{(numbers == number).argmax()}, which was not seen in training, so its "
                f"effect is unknown. Use one of {shown}, or fit again on rows that "
                "include it."
            )
    return np.array([places[text] for text in texts])[numbers]


def _with_effect(levels: Levels) -> range:
    """Skip the baseline. A lone level stays, to be dropped as any constant is."""
    return range(min(1, len(levels) - 1), len(levels))


def indicators(column: Container, levels: Levels, name: Name) -> Floats:
    """Return a column of 0 and 1 for each effect; NaN where the cell is empty."""
    check_limit(len(column) * len(levels), MAX_CELLS, "Rows times levels")
    codes = level_codes(column, levels, name)[:, None]
    return np.where(codes < 0, np.nan, codes == np.array(_with_effect(levels)))


def indicator_names(name: Name, levels: Levels) -> list[Name]:
    """Name the indicators, as in "event=sale", if the column has a name."""
    named = isinstance(name, str) and name
    return [f"{name}={levels[i]}" if named else name for i in _with_effect(levels)]


def learn_encoding(columns: list[Container], names: list[Name]) -> Encoding:
    """Find the categorical columns among some regressors."""
    found = enumerate(map(find_levels, columns))
    return tuple((i, plain(names[i]), levels) for i, levels in found if levels)


def match_encoding(encoding: Encoding, names: list[Name]) -> dict[int, Levels]:
    """Find the fitted categorical columns: by name if both sides have names."""
    named = all(isinstance(name, str) and name for name in names)
    names, places = respelt(names, [name for _, name, _ in encoding]), {}
    for place, name, levels in encoding:
        if not (named and isinstance(name, str) and name):
            places[place] = levels
        elif name in names:
            places[names.index(name)] = levels
    return places


class Regressor(NamedTuple):
    """One of the user's columns. `place` is that of its numbers, or its indicators."""

    name: Name
    place: slice
    levels: Levels | None


@dataclass(frozen=True)
class Regressors:
    """The user's columns on a grid, with their names, categories and gaps.

    `blocks` run from position 0. The rows `given` to one call, from `start` on, stand in
    place of those or go on from them.
    """

    blocks: list[Floats]
    labels: Sequence[Name] | None = None
    encoding: Encoding = ()
    given: Floats | None = None
    start: int = 0

    @cached_property
    def columns(self) -> list[Regressor]:
        found: list[Regressor] = []
        categories, first = {own[0]: own[1:] for own in self.encoding}, 0
        while first < self.blocks[0].shape[1]:
            label = self.labels[first] if self.labels else None
            name, levels = categories.get(len(found), (label, None))
            stop = first + (len(_with_effect(levels)) if levels else 1)
            name = name if self.labels else len(found)
            found.append(Regressor(name, slice(first, stop), levels))
            first = stop
        return found

    def find(self, column: Name, asker: str = "A term needs") -> Regressor:
        """Return a column by its name, or else by its number."""
        named = [own for own in self.columns if own.name == column]
        if not named and isinstance(column, int | np.integer) and column >= 0:
            named = self.columns[column : column + 1]
        if not named:
            known = ", ".join(repr(own.name) for own in self.columns[:10])
            raise ValueError(
                f"{asker} the regressor {column!r}, but X has {known or 'none'}."
            )
        return named[0]

    def between(self, start: int, stop: int) -> Floats:
        """Return the numbers and indicators of some rows, with NaN where unknown."""
        if self.given is None:
            return window(self.blocks, start, stop)
        given = window([self.given], start - self.start, stop - self.start)
        if start >= self.start:
            return given
        return np.where(np.isnan(given), window(self.blocks, start, stop), given)

    def values(self, column: Name, start: int, stop: int) -> Floats:
        """Return a column's numbers with NaN in its gaps, or its levels with None."""
        _, place, levels = self.find(column)
        values = self.between(start, stop)[:, place]
        if levels is None:
            return values[:, 0].copy()
        codes = np.nan_to_num(values @ _with_effect(levels), nan=-1).astype(int)
        return np.array([*levels, None], object)[codes]
