"""Save a panel and its forecast. Run it once, with the code of be6d6eb on the path."""

import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktseason import PanelForecaster, SARIMAEstimator

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    x, noise = np.random.RandomState(0).standard_normal((2, 3, 24))
    columns = {"unique_id": np.repeat(list("abc"), 24), "ds": np.tile(range(24), 3)}
    table = pd.DataFrame({**columns, "x": x.ravel(), "y": (3 * x + noise).ravel()})
    table.loc[table.unique_id == "b", "y"] = np.nan
    model = make_pipeline(StandardScaler(), SARIMAEstimator((1, 0, 0)))
    panel = PanelForecaster(model, batch_size=2).fit(table[table.ds < 22])
    future = table[table.ds >= 22].drop(columns="y")
    ahead = panel.forecast(2, future)
    saved = panel, ahead, future.to_dict("list"), ahead.to_frame().to_dict("list")
    joblib.dump(saved, Path(__file__).with_name("be6d6eb.joblib"), compress=3)
