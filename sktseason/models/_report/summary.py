"""A fitted model on one screen, as text and as HTML."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.boxcox import BoxCox
from ...stats import diagnose
from ...stats._checks.diagnosis import HEADINGS, elements
from ...stats._residuals import model_record
from .._fit import Fit, Parameter

_WIDTH, _MOST_SEASONS = 88, 12
_BY_SEASON = re.compile(r"(mean|std|sigma2|ar\d+|ma\d+)\[(\d+)\]")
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
        self.text.append("\n".join(_wrapped(bullet + line) for line in lines))
        plain = self.text[-1] if tag == "pre" else " ".join(lines)
        body = elements("li", lines) if bullet else html.escape(plain)
        self.markup.append(f"<{tag}>{body}</{tag}>")

    def table(self, head: Sequence[str], rows: Rows) -> None:
        if not rows:
            return
        self.text += _blocks([head, *rows])
        body = "".join(f"<tr>{elements('td', row)}</tr>" for row in rows)
        self.markup.append(f"<table><tr>{elements('th', head)}</tr>{body}</table>")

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


def summarise(
    model: Any, scores: Any, steps: Sequence[str] = (), notes: Sequence[str] = ()
) -> Summary:
    """Describe a model; `scores` has the criteria, which allow for any `steps`."""
    part, parameters = model._part, model._parameters
    history, fit, page = part.history, part.fit, Page()
    name = "the series" if history.layout.name is None else str(history.layout.name)
    first, last = map(history.calendar.describe, (0, history.size - 1))
    record, n = model_record(scores), scores._totals.n_observed
    rows = f"{n} observed rows, {first} to {last}"
    page.lines([f"{fit.title()} for {name}: {rows}"], "h4")
    slopes = zip(fit.sample(history).labels, fit.slopes * fit.boxcox.unit, strict=True)
    left = _transform(fit.boxcox) + "".join(
        signed(-b, f"{x}[t]") for x, b in slopes if b
    )
    before = [f"y[t] is the series after {', '.join(steps)}"] if steps else []
    page.lines([*before, *fit.equation(left)])
    split = len(parameters) - len(fit.slopes)
    seasonal = [p for p in parameters[:split] if _BY_SEASON.fullmatch(p.name)]
    plain = [
        p
        for i, p in enumerate(parameters)
        if i >= split or not _BY_SEASON.fullmatch(p.name)
    ]
    page.table(
        ("", "Estimate", "Std. error"), [(n, number(v), number(e)) for n, v, e in plain]
    )
    page.table(*_season_table(seasonal))
    if seasonal and history.calendar.dated:
        seasons = history.cycle(fit.season_length).seasons
        date = history.calendar.describe(int(seasons.argmin()))
        page.lines([f"Season {seasons.min()} is that of {date}."], "p")
    figures = {
        "Log-likelihood": scores.loglik_,
        "AIC": scores.aic_,
        "AICc": scores.aicc_,
        "BIC": scores.bic_,
        "Comparable AIC": scores.criterion(),
    }
    page.table(list(figures), [[f"{value:.2f}" for value in figures.values()]])
    diagnosis = diagnose(record)
    page.table(HEADINGS, diagnosis._rows())
    page.lines(
        [
            *notes,
            *_warnings(fit, n, record.period),
            *fit.notes(),
            *diagnosis.advice,
        ],
        "ul",
        "- ",
    )
    return page.summary()


def _transform(boxcox: BoxCox) -> str:
    y = f"(y[t]{signed(boxcox.shift)})" if boxcox.shift else "y[t]"
    if boxcox.power is None:
        return y
    if boxcox.power in (0, 1):
        return f"{y} - 1" if boxcox.power else f"ln {y}"
    return f"({y}^{boxcox.power:.4g} - 1) / {boxcox.power:.4g}"


def _season_table(parameters: list[Parameter]) -> tuple[list[str], Rows]:
    cells: dict[str, dict[int, str]] = {}
    for name, value, stderr in parameters:
        column, _, season = name[:-1].partition("[")
        error = f" ({stderr:.3f})" if column[:2] in ("ar", "ma") else ""
        cells.setdefault(column, {})[int(season)] = number(value) + error
    seasons = sorted(cells.get("mean", ()))
    shown = seasons[:: -(-len(seasons) // _MOST_SEASONS) or 1]
    heading = "Season" if shown == seasons else f"Season (of {len(seasons)})"
    rows = [[str(m), *(column.get(m, "") for column in cells.values())] for m in shown]
    return [heading, *cells], rows


def _warnings(fit: Fit, n: int, period: int | None) -> list[str]:
    notes = []
    if n < 50 or n < 7 * (period or 1):
        notes.append(
            "This is little data (under 50 rows or 7 cycles): the intervals are too narrow."
        )
    if not fit.converged:
        notes.append(
            "The optimiser stopped before it reached the optimum: raise max_iter."
        )
    if fit.exact:
        notes.append(
            "The model fits the series exactly, so its intervals have no width."
        )
    return notes
