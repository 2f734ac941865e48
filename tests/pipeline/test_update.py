"""Keeping a saved pipeline, search or ensemble up to date."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sktseason as sk
from sktseason.datasets import load_airline, load_river

pd = pytest.importorskip("pandas")

AIR, N = load_airline(), 125
X = pd.DataFrame({"a": np.random.default_rng(0).normal(10, 1, 144)}, AIR.index)


def airline(**options):
    return sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), **options)


def saved(estimator):
    return pickle.loads(pickle.dumps(estimator))


def test_a_saved_search_takes_rows_in_original_units():
    model = sk.SARIMAEstimator((0, 0, 1), (0, 0, 1, 12), constant=False)
    pipe = make_pipeline(sk.BoxCoxTransformer(), sk.SeasonalDifferencer(d=1), model)
    grid = {"boxcoxtransformer__lmbda": [1, 0]}
    search = GridSearchCV(pipe, grid, scoring=sk.aic_scorer, cv=sk.FullSample())
    search = saved(search.fit(AIR[:N]))
    assert sk.update(search, AIR[N:130]) is search
    found = sk.forecast(sk.update(saved(search), AIR[130:]), 12).to_frame()
    expected = airline(lmbda=0).fit(AIR[:N]).update(AIR[N:]).forecast(12).to_frame()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_an_ensemble_is_updated_whole_or_not_at_all():
    voters = [("plain", airline()), ("log", airline(lmbda=0)), ("ridge", Ridge())]
    ensemble = VotingRegressor(voters).fit(X[:N], AIR[:N])
    with pytest.raises(ValueError, match="positive"):
        sk.update(ensemble, X[N:130], -AIR[N:130])
    sk.update(ensemble, X[N:130], AIR[N:130])
    each = [model.fit(X[:N], AIR[:N]) for _, model in voters]
    for model in each[:2]:
        model.update(X[N:130], AIR[N:130])
    expected = np.mean([model.predict(X[130:]) for model in each], axis=0)
    assert_allclose(ensemble.predict(X[130:]), expected)


def test_what_cannot_be_updated_is_refused():
    behind = make_pipeline(StandardScaler(), VotingRegressor([("ours", airline())]))
    with pytest.raises(TypeError, match="cannot be reached"):
        sk.update(behind.fit(X[:N], AIR[:N]), X[N:], AIR[N:])
    with pytest.raises(TypeError, match="not Ridge"):
        sk.update(Ridge().fit(X[:N], AIR[:N]), X[N:], AIR[N:])
    frame = AIR.to_frame()
    pipe = make_pipeline(StandardScaler(), airline()).fit(frame[:N])
    with pytest.raises(ValueError, match="Use SeasonalPipeline"):
        sk.update(pipe, frame[N + 2 :])
    expected = airline().fit(AIR[:N]).update(AIR[N:]).predict(3)
    assert_allclose(
        sk.forecast(sk.update(pipe, frame[N:]), 3).mean, expected, rtol=1e-5
    )


@pytest.mark.parametrize(
    "step",
    [sk.BoxCoxTransformer(0), StandardScaler(), FunctionTransformer(np.log, np.exp)],
)
@pytest.mark.parametrize("y", [AIR, 3 * load_river()[:144]])
@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_rows_that_skipped_the_steps_are_noticed(step, y):
    y = y.to_numpy()[:, None]
    fitted = make_pipeline(step, airline()).fit(y[:N])
    wrong, by_hand, right = (saved(fitted) for _ in range(3))
    wrong[-1].update(y[N:])
    with pytest.warns(UserWarning, match=r"sktseason\.update"):
        sk.forecast(wrong, 1)
    by_hand[-1].update(step.transform(y[N:]))
    expected = sk.forecast(sk.update(right, y[N:]), 2).mean
    assert_allclose(sk.forecast(by_hand, 2).mean, expected)


def test_regressors_that_skipped_the_steps_are_noticed():
    pipe = make_pipeline(StandardScaler(), airline()).fit(X[:N], AIR[:N])
    far = sk.update(saved(pipe), X[N:130] + 50, AIR[N:130])
    assert len(sk.forecast(far, 2, X[130:])) == 2  # and warns of nothing
    pipe[-1].update(X[N:130], AIR[N:130])
    with pytest.warns(UserWarning, match=r"sktseason\.update"):
        sk.forecast(pipe, 2, X[130:])
