"""A member that is no Kalman filter, with a law of counts, joins the search from here."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import poisson

from sktseason import AutoSARIMA, PanelForecaster
from sktseason._core.predictive.law import Tabled
from sktseason._runtime.saving import record
from sktseason.models._family import Family, register
from sktseason.models._member import Member


@record("tally")
@dataclass(frozen=True, eq=False)
class Tally(Member):
    """Poisson counts, at the mean of the earlier rows in the same season."""

    period: int

    def title(self):
        return f"Tally({self.period})"

    def _law(self, values, origins, targets):
        past = [
            values[t % self.period : o : self.period]
            for o, t in zip(origins, targets, strict=True)
        ]
        rates = [own.mean() if len(own) else 1.0 for own in past]
        return Tabled.of_counts(poisson.pmf(np.arange(80), np.c_[rates]))

    def onward(self, rows):
        return self.one_step(rows)

    def one_step(self, rows, values=None):
        known = self.history.values
        if values is not None:
            known = np.append(known[: rows.positions[0]], values)
        return self._law(known, rows.positions, rows.positions)

    def from_origins(self, origins, leads):
        targets = (origins + leads[:, None]).ravel()
        return self._law(self.history.values, np.tile(origins, len(leads)), targets)


class Tallies(Family):
    name = "tally"
    uses_drivers = False

    def members(self, brief):
        return [Tally(round(period)) for period in (1, *brief.periods)]


register(Tallies())

Y = np.random.default_rng(0).poisson(np.resize([1, 1, 2, 9, 20, 4], 246)).astype(float)


def rates(n):
    return Y[:n].reshape(-1, 6).mean(axis=0)


def test_alone_it_forecasts_and_updates():
    search = AutoSARIMA(6, families="tally").fit(Y[:240])
    ahead = search.forecast(6)
    assert_allclose([ahead.mean, ahead.std**2], [rates(240)] * 2)
    assert_array_equal(ahead.quantile(0.9), poisson.ppf(0.9, rates(240)))
    assert_allclose(search.fitted_values_[-6:], rates(234))
    assert "Tally(6), 100%" in search.summary()
    loaded = pickle.loads(pickle.dumps(search))
    assert_allclose(loaded.update(Y[240:]).predict(6), rates(246))
    with pytest.raises(AttributeError, match="likelihood"):
        _ = search.best_estimator_
    with pytest.raises(ValueError, match="only with the default"):
        search.simulate(6, noise="bootstrap")


def test_it_is_mixed_with_gaussian_members():
    search = AutoSARIMA(6, families=["sarima", "tally"], counts=False).fit(Y)
    table = {name: np.asarray(search.results_[name]) for name in ("family", "weight")}
    (share,) = table["weight"][table["family"] == "tally"]
    assert 0.02 < share < 1
    ahead, paths = search.forecast(6), search.simulate(6, 20_000, random_state=0)
    is_whole = (paths % 1 == 0).all(axis=0)
    assert is_whole.mean() == pytest.approx(share, abs=0.015)
    assert_allclose(paths.mean(axis=1), ahead.mean, atol=0.1)
    assert_allclose(np.quantile(paths, 0.9, axis=1), ahead.quantile(0.9), atol=0.25)


def test_a_panel_applies_it_to_many():
    panel = PanelForecaster(AutoSARIMA(6, families="tally")).fit({"a": Y[:240], "b": Y})
    assert_allclose([*panel.predict(6).values()], [rates(240), rates(246)])
