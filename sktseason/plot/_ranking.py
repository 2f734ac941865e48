"""The best candidates of a search."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Integers
from .._drawing.style import BLUE, GREY, INK, add_title, literal, one_axes
from .._runtime.checks import MAX_CANDIDATES, check_count
from ..model_selection import AutoSARIMA
from ..model_selection._ranking import UNSEARCHED, find_search, ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = {
    "criterion": "Criterion, less the best",
    "loss": "Loss on the test rows, less the best",
    "score": "Score on the test rows, short of the best",
}
_FAMILIES = {
    "deseasonalized": "Deseasonalized ARMA",
    "periodic": "Periodic AR",
    "fractional": "Fractional ARMA({p},{q})({P},{Q})",
}


def plot_ranking(
    search: BaseEstimator, top: int = 15, *, ax: Axes | None = None
) -> Axes:
    """Draw how far each of the best candidates lies behind the winner.

    Each is marked with its plausibility, or else with its loss or score.

    Parameters
    ----------
    search : fitted search, AutoSARIMA or DeseasonalizedARMA
        As for `sktseason.ranking`.
    top : int, default=15
        The most candidates to show. Those that failed are left out.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktseason import AutoSARIMA
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.plot import plot_ranking
    >>> ax = plot_ranking(AutoSARIMA().fit(load_airline()), top=5)
    >>> len(ax.get_yticklabels()), ax.texts[0].get_text()
    (5, '1.00')
    """
    top = check_count(top, "top", 1, MAX_CANDIDATES)
    columns, figures = ranked(search)
    measure, delta = next(iter(figures)), figures["delta"]
    rows = np.flatnonzero(np.isfinite(delta))[:top]
    if not len(rows):
        raise ValueError(f"No candidate has a finite {measure}: see ranking(search).")
    marked = "plausibility" if measure == "criterion" else measure
    if isinstance(find_search(search), AutoSARIMA):
        labels = [_model_name({k: v[i] for k, v in columns.items()}) for i in rows]
    else:
        labels = _settings(columns, rows)
    lines = max(label.count("\n") for label in labels) + 1
    inches = 1.1 + len(rows) * (0.1 + 0.18 * lines)  # margins, gaps and lines of text
    ax = one_axes(ax, (9, min(inches, 100)))
    places = np.arange(len(rows))
    ax.hlines(places, 0, delta[rows], color=BLUE, linewidth=1.2)
    ax.plot(delta[rows], places, "o", color=BLUE)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    for place, gap, value in zip(
        places, delta[rows], figures[marked][rows], strict=True
    ):
        share = f"{value:.2f}" if value >= 0.01 else "<0.01"
        ax.annotate(
            share if measure == "criterion" else f"{value:.4g}",
            (gap, place),
            (7, 0),
            textcoords="offset points",
            va="center",
            color=INK,
            fontsize="small",
        )
    reach = delta[rows[-1]] or 1.0
    ax.set(xlim=(-0.03 * reach, 1.15 * reach), ylim=(len(rows) - 0.4, -0.6))
    ax.set_yticks(places, labels, fontsize="small")
    ax.set_xlabel(_AXES[measure])
    which = f"The best {len(rows)} of" if len(rows) < len(delta) else "All"
    add_title(ax, f"{which} {len(delta):,} candidates, with their {marked}")
    return ax


def _model_name(row: dict[str, Any]) -> str:
    if row["family"] == "sarima":
        name = "SARIMA({p},{d},{q})({P},{D},{Q})".format(**row)
        if len(row["lags"]) > 1:
            name += " at lags " + " and ".join(map(str, row["lags"]))
        name += " with constant" * bool(row["constant"])
    else:
        name = _FAMILIES.get(row["family"], "{family}").format(**row)
    if row["terms"]:
        name += " + " + literal(textwrap.shorten(row["terms"], 40, placeholder=" …"))
    return name if _unset(row["lmbda"]) else f"{name}, λ = {row['lmbda']:g}"


def _settings(columns: dict[str, list[Any]], rows: Integers) -> list[str]:
    """Name candidates by the parameters that differ between any in the search."""
    texts = {name: list(map(_text, column)) for name, column in columns.items()}
    shown = [name for name in texts if len(set(texts[name])) > 1] or list(texts)
    short = [name.rpartition("__")[2] for name in shown]
    if len(set(short)) < len(short):  # two steps have a parameter of the same name
        short = shown
    names = dict(zip(shown, short, strict=True))
    own = ([k for k in shown if columns[k][i] is not UNSEARCHED] for i in rows)
    labels = (
        ", ".join(f"{names[k]}={texts[k][i]}" for k in keys)
        for i, keys in zip(rows, own, strict=True)
    )
    return [
        literal(textwrap.fill(label, 64, max_lines=4, placeholder=" …"), "Defaults")
        for label in labels
    ]


def _unset(value: object) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))


def _text(value: object) -> str:
    if _unset(value):
        return "None"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "".join(str(value).split())
