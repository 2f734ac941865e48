"""Reading back what a picture drew."""

import numpy as np
import pytest

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def good_manners(monkeypatch):
    """Fail a picture that shows itself or changes matplotlib's settings."""
    plt.get_backend()
    before = dict(matplotlib.rcParams)
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show was called"))
    yield
    plt.close("all")
    assert dict(matplotlib.rcParams) == before


def artist(ax, label):
    (found,) = (a for a in [*ax.lines, *ax.collections] if a.get_label() == label)
    return found


def band(ax, label):
    """Return the lower and upper edge of a shaded band."""
    x, y = artist(ax, label).get_paths()[0].vertices.T
    columns = [y[x == place] for place in np.unique(x)]
    return np.array([[column.min(), column.max()] for column in columns]).T


def stems(ax):
    """Return the place and height of each stem of a correlogram."""
    return np.array([segment[1] for segment in ax.collections[1].get_segments()]).T


def ticks(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text() for label in ax.get_xticklabels()]


def legend_covers_nothing(ax):
    ax.figure.draw_without_rendering()
    legend, box = ax.get_legend().get_window_extent(), ax.get_window_extent()
    drawn = [
        line.get_xydata() for line in ax.lines if line.get_transform() is ax.transData
    ]
    drawn += [
        path.vertices
        for shape in ax.collections
        if shape.get_transform() is ax.transData
        for path in shape.get_paths()
    ]
    top = min(np.nanmax(ax.transData.transform(np.concatenate(drawn))[:, 1]), box.y1)
    return top <= legend.y0 and legend.width <= box.width
