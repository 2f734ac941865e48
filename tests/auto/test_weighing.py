"""The score that weighs the members, on made-up members whose faults are known."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from sktseason import AutoSARIMA, SARIMAEstimator
from sktseason._auto import weighing
from sktseason._auto.cycles import Cycles
from sktseason._auto.shocks import Shocks
from sktseason._core.predictive.gaussian import GaussianLaw, Marginals
from sktseason.models._family import Brief, Family

SIZE = 180
CYCLES = Cycles(periods=(), lags=(), first_row=0, n_rows=SIZE, implied=False, launch=0)
Y = np.random.default_rng(0).normal(size=SIZE)
TEMPERATURE = AutoSARIMA().temperature


@dataclass
class Fixed:
    """A normal law from every origin. Past the near leads, its mean moves by `far`."""

    mean: float = 0.0
    std: float = 1.0
    far: float = 0.0
    resists_odd_rows = False
    optimism: float = 0.0

    def from_origins(self, origins, leads):
        self.asked = origins, leads
        means = np.repeat(
            self.mean + self.far * (leads >= CYCLES.horizon), len(origins)
        )
        return GaussianLaw(Marginals(means, np.full(len(means), self.std)))


def arguments(members, y=Y):
    history = SARIMAEstimator((0, 0, 0)).fit(y)._history
    finalists = [weighing.Finalist(own, Family(), own.optimism) for own in members]
    return finalists, Brief(history, (), 0, (1,), (), None), CYCLES, Shocks()


def weights(*members, y=Y, temperature=TEMPERATURE):
    return weighing.weigh(*arguments(members, y), temperature)


def direct_losses(member, y):
    """Return its pinball loss at the near leads, and its squared error at all."""
    origins, leads = member.asked
    pinballs, squares = [], []
    for lead in leads:
        own = np.array(
            [o for o in origins if o + lead < SIZE and not np.isnan(y[o + lead])]
        )
        actual, counts = y[own + lead], 0.5 ** ((SIZE - own) / CYCLES.half_life)
        squares.append(counts @ (actual - member.mean) ** 2)
        if lead < CYCLES.horizon:
            law = stats.norm(np.full(len(own), member.mean), member.std)
            losses = (
                mean_pinball_loss(actual, law.ppf(p), sample_weight=counts, alpha=p)
                for p in weighing._LEVELS
            )
            pinballs.append(sum(losses))
    return SimpleNamespace(pinball=np.array(pinballs), squares=np.array(squares))


@pytest.mark.parametrize("gaps", [[], [100, 150, 151, 177]])
def test_the_losses_are_the_pinball_loss_and_the_squared_error(gaps):
    y = Y.copy()
    y[gaps] = np.nan
    members = Fixed(), Fixed(0.7, 0.4), Fixed(-1.5, 3.0)
    found = weighing.Backcasts.of(*arguments(members, y))
    for name in "pinball", "squares":  # only the ratios count
        expected = np.array([getattr(direct_losses(own, y), name) for own in members])
        losses = getattr(found, name)
        np.testing.assert_allclose(
            losses / losses[0], expected / expected[0], rtol=1e-7
        )


@pytest.mark.parametrize("std", [0.2, 4.0])
def test_a_wrong_spread_loses_though_its_median_is_right(std):
    true, wrong = weights(Fixed(), Fixed(std=std))
    assert true > wrong
    true, wrong = weights(Fixed(), Fixed(std=std), temperature=1)
    assert true > 0.9


def test_a_mean_that_explodes_past_the_near_leads_gets_no_weight():
    found = weights(Fixed(), Fixed(0.1), Fixed(far=100.0))
    assert found[2] == 0
    assert found[:2].min() > 0.4


def test_members_that_err_oppositely_share_the_weight():
    y = np.resize([1.0, -1.0], SIZE) * np.repeat(np.abs(Y[::2]), 2)
    np.testing.assert_allclose(weights(Fixed(1.0), Fixed(-1.0), y=y), 0.5, atol=0.03)
    # Each alone is as good as another, but only the last cancels the others' error.
    *alike, opposite = weights(*[Fixed(1.0)] * 3, Fixed(-1.0), y=y)
    assert opposite > 1.2 * max(alike)


def test_parameters_that_saw_the_rows_cost_weight():
    plain, fitted = weights(Fixed(), Fixed(optimism=0.2))
    assert plain > 1.5 * fitted


def test_recent_errors_count_for_more():
    y = Y + 3 * (np.arange(SIZE) >= SIZE - 50)
    old, new = weights(Fixed(0.0), Fixed(3.0), y=y)
    assert new > old


@pytest.mark.parametrize(("unit", "origin"), [(1e-30, 0), (1e30, 0), (1.8, 32)])
def test_units_do_not_matter(unit, origin):
    laws = (0.0, 1.0), (0.5, 0.5), (-0.3, 2.0)
    expected = weights(*(Fixed(*law) for law in laws))
    moved = (Fixed(origin + unit * mean, unit * std) for mean, std in laws)
    assert expected.sum() == pytest.approx(1)
    assert np.ptp(expected) > 0.01
    np.testing.assert_allclose(weights(*moved, y=origin + unit * Y), expected, 1e-9)
