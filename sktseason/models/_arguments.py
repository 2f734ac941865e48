"""The types of the arguments that the models share."""

from collections.abc import Sequence

import numpy as np

from ..terms._design import Terms as Terms

Lags = int | Sequence[int]
Power = float | str | None
Shift = float | str
Floor = float | str | None
Seed = int | np.random.Generator | np.random.RandomState | None
