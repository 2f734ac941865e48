"""Laying out lines and tables, as text and as HTML at once."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...stats._checks.diagnosis import elements

_WIDTH = 88
# Where to break a line, best first: before =, the series, a factor, a term, a word.
_BREAKS = (r"(?= = )", r"(?<=\))(?= \()", r"(?<=\))(?=\()", r"(?= [-+] )", r"(?= )")

Rows = Sequence[Sequence[str]]


class Summary(str):
    """Text that a notebook shows as HTML."""

    _markup = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._markup


@dataclass
class Page:
    """Collects the same content in both forms."""

    text: list[str] = field(default_factory=list)
    markup: list[str] = field(default_factory=list)

    def lines(self, lines: Sequence[str], tag: str = "pre", bullet: str = "") -> None:
        if not lines:
            return
        breaks = _BREAKS if tag == "pre" else _BREAKS[-1:]  # prose breaks between words
        self.text.append("\n".join(_wrapped(bullet + line, breaks) for line in lines))
        plain = self.text[-1] if tag == "pre" else " ".join(lines)
        body = elements("li", lines) if bullet else html.escape(plain)
        self.markup.append(f"<{tag}>{body}</{tag}>")

    def table(self, head: Sequence[str], rows: Rows) -> None:
        if not rows:
            return
        self.text += _blocks([head, *rows])
        body = "".join(f"<tr>{elements('td', row)}</tr>" for row in rows)
        self.markup.append(f"<table><tr>{elements('th', head)}</tr>{body}</table>")

    def include(self, summary: Summary) -> None:
        self.text.append(summary)
        self.markup.append(summary._repr_html_())

    def summary(self) -> Summary:
        summary = Summary("\n\n".join(self.text))
        summary._markup = f"<div>{''.join(self.markup)}</div>"
        return summary


def _wrapped(line: str, breaks: Sequence[str] = _BREAKS) -> str:
    """Break a long line at the best kind of place that will do."""
    if len(line) <= _WIDTH or not breaks:
        return line
    done, last = [], ""
    for piece in re.split(breaks[0], line):
        if last.strip() and len(last + piece) > _WIDTH:
            done.append(last)
            last = "  " + piece.lstrip()
        else:
            last += piece
    return "\n".join(_wrapped(part, breaks[1:]) for part in [*done, last])


def _blocks(rows: Rows) -> list[str]:
    """Align a table as text. Columns past the page's width go into further blocks."""
    first, *others = zip(*rows, strict=True)
    margin = [cell.ljust(max(map(len, first))) for cell in first]
    blocks = [margin]
    for column in others:
        width = 2 + max(map(len, column))
        if blocks[-1] is not margin and len(blocks[-1][0]) + width > _WIDTH:
            blocks.append(margin)
        pairs = zip(blocks[-1], column, strict=True)
        blocks[-1] = [line + cell.rjust(width) for line, cell in pairs]
    return ["\n".join(map(str.rstrip, block)) for block in blocks]


def number(value: float) -> str:
    if not np.isfinite(value):
        return "-" if np.isnan(value) else str(value)
    return f"{value:.4f}" if 0.01 <= abs(value) < 1e5 or value == 0 else f"{value:.4g}"


def signed(value: float, term: str = "") -> str:
    return f" {'-' if value < 0 else '+'} {number(abs(value))} {term}".rstrip()
