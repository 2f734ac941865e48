"""A fitted model as the search for events sees it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from ...stats._residuals import Residuals
from ...terms import Intervention
from .._predictor import Predictor
from .._rates import with_more_terms
from .._sample import Sample
from .residuals import residual_record


class EventTrial:
    """A model to be fitted again with events, keeping its orders, power and terms."""

    def __init__(self, part: Predictor, sample: Sample) -> None:
        self.part = part
        self.sample = sample
        self.loglik = part.fit.loglik
        self.n_parameters = part.fit.n_parameters

    @classmethod
    def of(cls, part: Predictor) -> "EventTrial":
        """Begin from all the rows seen, those that `update` brought among them."""
        history = replace(part.history, n_fitted=part.history.size)
        fit = replace(part.fit, first_row=0, n_preset=0)
        sample = fit.sample(history)
        # Every later fit is a refit, so the first must be one too to compare with them.
        return cls(type(part)(fit.refit(sample), history), sample)

    @cached_property
    def residuals(self) -> Residuals:
        return residual_record(self.part)

    def with_events(self, terms: Sequence[Intervention]) -> "EventTrial | None":
        history = self.part.history
        start = with_more_terms(self.part.fit, terms)
        sample = self.sample.with_terms(start.terms)
        try:
            fit = start.refit(sample)
        except ValueError:  # an event may repeat the other regressors
            return None
        return EventTrial(type(self.part)(fit, history), sample)
