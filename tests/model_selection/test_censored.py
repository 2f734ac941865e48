"""A censored likelihood is ranked against no other kind in silence."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktseason import (
    BoxCoxTransformer,
    FullSample,
    MultisitePeriodicAR,
    PeriodicAR,
    SeasonalPipeline,
    aic_scorer,
    ranking,
)

Y = np.maximum(np.random.default_rng(0).normal(0.3, 1, 120), 0)


def searched(grid):
    search = GridSearchCV(
        PeriodicAR(1, 4, floor=0), grid, scoring=aic_scorer, cv=FullSample()
    )
    with pytest.warns(UserWarning, match="censors its rows"):
        return search.fit(Y)


def test_a_ranking_tells_of_two_kinds_of_likelihood():
    search = searched({"floor": [None, 0]})
    with pytest.warns(UserWarning, match="Only some candidates"):
        ranking(search)
    assert ranking(searched({"order": [1, 0], "floor": [0, "auto"]}))["order"][0] == 0


def test_a_step_gives_a_chance_no_jacobian():
    steps = [
        ("log", BoxCoxTransformer(0, shift=1)),
        ("model", PeriodicAR(1, 4, floor="auto")),
    ]
    pipeline, inner = (
        SeasonalPipeline(steps).fit(Y / 9),
        PeriodicAR(1, 4, floor=0).fit(np.log1p(Y / 9)),
    )
    assert pipeline.loglik_ == pytest.approx(inner.loglik_ - np.log1p(Y / 9).sum())


def test_a_ranking_of_many_sites_tells_of_two_kinds_of_density():
    flows = np.maximum(np.random.default_rng(0).normal(0.3, 1, (400, 2)), 0)
    search = GridSearchCV(
        MultisitePeriodicAR(1, 4), {"floor": [None, 0]}, cv=TimeSeriesSplit(2)
    )
    with pytest.warns(UserWarning, match="Only some candidates"):
        ranking(search.fit(flows))
    ranking(search.fit(flows + 1))
