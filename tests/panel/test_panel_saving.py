"""A saved panel is small, and open to inspection."""

import copy
import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, monthly
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktseason import BoxCoxTransformer, PanelForecaster, SARIMAEstimator
from sktseason._runtime import saving
from sktseason.panel._stack import stack

HERE = Path(__file__).parents[1]
Y = monthly(4)
OURS = ["sktseason.PanelForecaster", "sktseason.SARIMAEstimator"]


class Watched(SARIMAEstimator):
    built = 0

    def __setstate__(self, state):
        Watched.built += 1
        super().__setstate__(state)


def same(a, b):
    assert type(a) is type(b)
    if isinstance(a, np.ndarray):
        assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
        assert not np.shares_memory(a, b)
    elif isinstance(a, list | tuple | dict):
        assert len(a) == len(b)
        for pair in zip(
            *(x.items() if type(x) is dict else x for x in (a, b)), strict=True
        ):
            same(*pair)
    else:
        assert repr(a) == repr(b)


def anything(rng, depth):
    atoms = [None, True, 1, 1.0, 0.0, -0.0, np.nan, 2**70, "a", "", np.float32(2), int]
    kind = rng.integers(5 if depth else 2)
    if kind == 0:
        return atoms[rng.integers(len(atoms))]
    if kind == 1:
        shape = rng.integers(3, size=rng.integers(1, 3))
        return rng.normal(size=shape).astype(rng.choice(["f8", "i8", "?"]))
    parts = [anything(rng, depth - 1) for _ in range(rng.integers(3))]
    return [parts, tuple(parts), dict(enumerate(parts))][kind - 2]


@pytest.mark.parametrize("seed", range(10))
def test_a_stack_gives_back_what_it_was_given(seed):
    rng = np.random.default_rng(seed)
    items = [anything(rng, 3) for _ in range(40)]
    rows = rng.permutation(40)[:25]
    (twice,) = stack([stack(copy.deepcopy(items))]).take(np.zeros(1, int))
    same(twice.take(rows), [items[i] for i in rows])


def test_a_panel_is_little_more_than_its_series_and_has_few_arrays():
    values = monthly(200, 108)
    counts = []
    for size in (50, 5):
        saved = pickle.dumps(PanelForecaster(airline(), batch_size=size).fit(values), 4)
        assert size < 50 or len(saved) < 1.5 * values.nbytes
        # Each array is a byte string here, and an open file under `mmap_mode`.
        strings = [x for _, x, _ in pickletools.genops(saved) if isinstance(x, bytes)]
        assert not any(b"sktseason" in x for x in strings)
        counts.append(len(strings))
    assert counts[1] < 1.5 * counts[0]


def test_skops_lists_every_class_and_loads_the_panel():
    sio = pytest.importorskip("skops.io")
    pipe = make_pipeline(BoxCoxTransformer(0), StandardScaler(), Watched((1, 0, 0)))
    panel = PanelForecaster(pipe).fit(Y[:, :2])
    data = sio.dumps(panel.set_params(estimator=airline()))
    found = sio.get_untrusted_types(data=data)
    assert set(found) == {*OURS, "sktseason.BoxCoxTransformer", f"{__name__}.Watched"}
    with pytest.raises(TypeError, match="Watched"):
        sio.loads(data, trusted=OURS)
    assert_array_equal(sio.loads(data, trusted=found).predict(2), panel.predict(2))


def as_format_1(panel, hidden, monkeypatch, dumps):
    """Write a panel as format 1 did, with a pickle for each series."""
    packed = [pickle.dumps(model, 4) for model in hidden]
    (batch,) = saving._encode(panel._batches)
    del batch["stacked"]
    bounds = np.cumsum([0, *map(len, packed)]).tolist()
    batch |= {
        "__record__": "panel_batch",
        "pickles": b"".join(packed),
        "bounds": bounds,
    }
    state = {**panel.__getstate__(), "_batches": [batch], "_sktseason_format": 1}
    del state["_stacked"]
    with monkeypatch.context() as patch:
        patch.setattr(PanelForecaster, "__getstate__", lambda self: state)
        return dumps(panel)


def test_format_1_hides_nothing_from_skops_and_loses_nothing_under_pickle(monkeypatch):
    sio = pytest.importorskip("skops.io")
    panel = PanelForecaster(SARIMAEstimator((1, 0, 0))).fit(Y)
    honest = as_format_1(panel, panel.estimators_.values(), monkeypatch, sio.dumps)
    assert_array_equal(sio.loads(honest, trusted=OURS).predict(2), panel.predict(2))
    hidden = [Watched((1, 0, 0)).fit(y) for y in Y.T]
    before = Watched.built
    with pytest.raises(ValueError, match=r"hides .*Watched.*Fit the panel again"):
        sio.loads(as_format_1(panel, hidden, monkeypatch, sio.dumps), trusted=OURS)
    assert Watched.built == before
    loaded = pickle.loads(as_format_1(panel, hidden, monkeypatch, pickle.dumps))
    assert type(loaded.estimators_[3]) is Watched


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_panel_and_its_forecast_load_whole():
    pd = pytest.importorskip("pandas")
    panel, ahead, future, rows = joblib.load(HERE / "released/panels/be6d6eb.joblib")
    expected = pd.DataFrame(rows)
    again = pickle.loads(pickle.dumps(panel)).forecast(2, pd.DataFrame(future))
    for found in (ahead, again, pickle.loads(pickle.dumps(ahead))):
        pd.testing.assert_frame_equal(found.to_frame(), expected, rtol=1e-9)
        assert_allclose(found["c"].mean, expected["mean"][4:])
        assert list(found.failures) == ["b"]


def test_stacked_models_migrate_when_the_format_moves_on(monkeypatch):
    panel = PanelForecaster(SARIMAEstimator((0, 1, 0))).fit(Y)
    saved, std = pickle.dumps(panel), panel.forecast(1).std
    monkeypatch.setitem(
        saving._MIGRATIONS,
        ("sarima", saving.FORMAT),
        lambda fields: {**fields, "sigma": 2 * fields["sigma"]},
    )
    monkeypatch.setattr(saving, "FORMAT", saving.FORMAT + 1)
    assert_allclose(pickle.loads(saved).forecast(1).std, 2 * std)
