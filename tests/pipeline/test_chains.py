"""Any chain of stock steps and wrappers gives the plain route's numbers, or a remedy."""

import re
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose

pytest.importorskip("pandas")
pytest.importorskip("polars")
pytest.importorskip("pyarrow")
pytest.importorskip("xarray")

from chains import Case

# Each refusal, and the draws that can excuse it. Any other chain must work.
REFUSALS = {
    "give it log_jacobian": [{"series", "MinMaxScaler"}],
    "ask for pandas output": [{"quarters", "polars"}],
    "Use SeasonalPipeline": [{"Pipeline"}, {"inside a ColumnTransformer"}],
}


@pytest.mark.parametrize("seed", range(100))
def test_a_chain_gives_the_plain_result(seed):
    case = Case(seed)
    with warnings.catch_warnings(record=True) as told:
        warnings.filterwarnings("always", ".*SeasonalPipeline")
        warnings.filterwarnings("ignore", "The pipeline was fitted with y")
        warnings.filterwarnings("ignore", "When `set_output`")  # FunctionTransformer's
        expected = case.result(plain=True)
        try:
            with sklearn.config_context(transform_output=case.output):
                found = case.result(plain=False)
        except (TypeError, ValueError) as error:
            excuses = [
                excuse
                for remedy, own in REFUSALS.items()
                if re.search(remedy, str(error))
                for excuse in own
            ]
            assert any(excuse <= set(case.story) for excuse in excuses), (case, error)
        else:
            if told:  # a warning must be of a wrong number, behind a stock pipeline
                assert "Pipeline" in case.story, (case, told[0])
                assert not np.allclose(found, expected, rtol=1e-5), (case, told[0])
            else:
                assert_allclose(found, expected, rtol=1e-5, err_msg=repr(case))
