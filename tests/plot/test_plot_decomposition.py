"""The picture of a decomposition draws the table's numbers."""

import numpy as np
import reference
from drawn import artist, band, good_manners  # noqa: F401
from numpy.testing import assert_allclose

from sktseason import SARIMAEstimator
from sktseason.plot import plot_decomposition
from sktseason.terms import Intervention


def test_it_draws_each_part_the_adjusted_series_and_the_trends_band():
    y = reference.series("airline").rename("$a$")
    step = Intervention("1955-01")
    model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0, terms=step).fit(y)
    axes, table = (
        plot_decomposition(model, 6, level=0.9, n_past=30),
        model.decompose(6)[-36:],
    )
    assert [ax.get_title("left") for ax in axes] == [r"\$a\$", *table.columns[:4]]
    assert_allclose(artist(axes[0], "Series").get_ydata()[:30], y[-30:])
    assert_allclose(artist(axes[0], "Adjusted").get_ydata(), table["adjusted"])
    for ax, name in zip(axes[1:], table, strict=False):
        assert_allclose(ax.lines[-1].get_ydata(), table[name])
    limits = table["trend"].to_numpy() + np.outer([-1.6449, 1.6449], table["trend_std"])
    assert_allclose(band(axes[1], "90% interval"), limits, rtol=1e-5)
