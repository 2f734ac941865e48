"""The likelihood, the criteria and R squared, as models and pipelines report them."""

import numpy as np

from .._core.criteria import Totals
from .._data import read_series
from .._data.types import SeriesLike


class Scored:
    @property
    def _totals(self) -> Totals:
        raise NotImplementedError

    @property
    def loglik_(self) -> float:
        """The exact log-likelihood of the covered rows, in their original units."""
        return self._totals.loglik

    @property
    def n_parameters_(self) -> int:
        """The parameters that the criteria count: a power other than 1 is one."""
        return self._totals.n_parameters

    @property
    def aic_(self) -> float:
        """The textbook AIC. To compare across differencing, use `criterion`."""
        return self._totals.textbook("aic")

    @property
    def aicc_(self) -> float:
        """The textbook AIC with the small-sample correction."""
        return self._totals.textbook("aicc")

    @property
    def bic_(self) -> float:
        """The textbook BIC."""
        return self._totals.textbook("bic")

    def criterion(self, name: str = "aic") -> float:
        """Return a criterion that ranks models across powers, differencing and families.

        The likelihood of the covered rows is scaled up to all the observed rows.

        Parameters
        ----------
        name : {"aic", "aicc", "bic", "ozaki"}, default="aic"

        Returns
        -------
        float
            Lower is better.
        """
        return self._totals.criterion(name)


def r_squared(
    y: SeriesLike, predicted: SeriesLike, sample_weight: SeriesLike | None
) -> float:
    from sklearn.metrics import r2_score  # slow to import

    table = read_series(y)
    true, predicted = table.to_given(table.values[:, 0]), np.asarray(predicted, float)
    if len(true) != len(predicted):
        raise ValueError(f"X has {len(predicted)} rows, but y has {len(true)}.")
    known = ~np.isnan(true + predicted)
    if not known.any():
        raise ValueError("No row has both a value and a prediction: nothing to score.")
    if sample_weight is not None and np.asarray(sample_weight).shape != true.shape:
        raise ValueError(
            f"sample_weight has the shape {np.asarray(sample_weight).shape}. Pass one weight "
            f"for each of the {len(true)} rows."
        )
    weights = None if sample_weight is None else np.asarray(sample_weight)[known]
    return float(r2_score(true[known], predicted[known], sample_weight=weights))
