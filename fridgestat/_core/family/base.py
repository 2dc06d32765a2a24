"""What a family has to provide. Other code asks for its traits, and never its name."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fridgestat._core import control
from fridgestat._core.family.outcomes import Outcomes
from fridgestat._core.family.response import Response
from fridgestat._types import Floats


class _Fields(NamedTuple):
    setting: float = 0.0  # Whatever `with_options` makes of a family's options.


class Family(_Fields):
    """A loss. Here eta is the linear predictor, and mu its mean.

    The defaults suit independent rows and a canonical link. The solvers see only its
    compiled `Response`. The other methods take arrays, for inference and reports.
    """

    name: ClassVar[str]
    link: ClassVar[str]
    # Whether that link makes the Hessian the same whatever the response.
    canonical: ClassVar[bool] = True
    # Whether HC and cluster errors have the observed Hessian, and not the expected.
    observed_sandwich: ClassVar[bool] = False
    # Whether the variance has a factor φ that is always estimated, as Pearson's.
    free_dispersion: ClassVar[bool] = False
    # Whether the loss is the RSS, so that X'X is enough.
    least_squares: ClassVar[bool] = False
    # Whether the response is a share of successes: weights are trials, and two labels
    # will do for it.
    successes: ClassVar[bool] = False
    # Whether the response is an event at the end of some follow-up. Rows are then
    # compared with each other, so there is no intercept and the Hessian is full.
    survival: ClassVar[bool] = False
    # Whether the response is the number of a class. Each class but the first then has
    # its own linear predictor, and params hold one class's after another's.
    categorical: ClassVar[bool] = False
    response_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    response_rule: ClassVar[str] = "a number"
    response_advice: ClassVar[str] = ""  # For a response that breaks that rule.
    metrics: ClassVar[tuple[str, ...]]
    # What exp(coefficient) is called, if it means anything.
    ratio: ClassVar[str | None] = None
    # What to say to one whose response varies more than the family allows.
    overdispersion_advice: ClassVar[str] = ""

    def with_options(self, **options: Any) -> "Family":
        if options:
            raise ValueError(f"The {self.name} family has no option {min(options)}.")
        return self

    @property
    def options(self) -> dict[str, Any]:
        return {}

    @property
    def two_classes(self) -> bool:
        """Whether the rows fall in two classes, of which each fold needs its share."""
        return self.successes or self.survival

    @property
    def has_classes(self) -> bool:
        return self.two_classes or self.categorical

    @property
    def n_classes(self) -> int:
        """Those of a categorical response."""
        return 0

    @property
    def n_predictors(self) -> int:
        return max(self.n_classes - 1, 1)

    @property
    def pooled(self) -> bool:
        """Whether a row's loss depends on the other rows."""
        return False

    # The loss of some rows together.

    def new_response(self, outcomes: Outcomes) -> Response:
        """Return the compiled loss, which can then select any of these outcomes."""
        raise NotImplementedError

    def response(self, outcomes: Outcomes) -> Any:
        return self.new_response(outcomes).select_all()

    def settled(self, outcomes: Outcomes, eta: Floats) -> "Family":
        """Fix at its estimate any parameter that is fitted beside the coefficients."""
        return self

    def total_deviance(self, outcomes: Outcomes, eta: Floats) -> float:
        return float(outcomes.weight @ self.deviance(outcomes.y, eta))

    def total_least_loss(self, outcomes: Outcomes) -> float:
        return float(outcomes.weight @ self.least_loss(outcomes.y))

    def pearson_chi2(self, outcomes: Outcomes, eta: Floats) -> float:
        mu = self.mean(eta)
        variance = np.maximum(self.variance(mu), control.LEAST_VARIANCE)
        return float(outcomes.weight @ ((outcomes.y - mu) ** 2 / variance))

    def errors(self, outcomes: Outcomes, eta: Floats) -> Floats:
        """Return what was observed, less what is expected."""
        return self.observed(outcomes.y) - self.mean(eta)

    # One row at a time.

    def observed(self, y: Any) -> Any:
        """Return what `mean` is the mean of."""
        return y

    def mean(self, eta: Any) -> Any:
        raise NotImplementedError

    def variance(self, mu: Any) -> Any:
        raise NotImplementedError

    def information(self, mu: Any) -> Any:
        """Return a row's weight in IRLS."""
        return self.variance(mu)

    def firth_term(self, mu: Any) -> Any:
        """Return what Firth's bias reduction adds to y, over half the leverage."""
        raise NotImplementedError

    def deviance(self, y: Any, eta: Any, held_out: bool = False) -> Any:
        raise NotImplementedError

    def least_loss(self, y: Any) -> Any:
        """Return the loss of a perfect fit, which the deviance leaves out."""
        raise NotImplementedError

    def saturated(self, y: Floats, dispersion: Floats) -> Floats:
        """Return the log density at μ = y, if the dispersion is free."""
        raise NotImplementedError

    def runs_off(self, y: Any, eta: Any) -> Any:
        """Say whether scaling eta up without end would lower the loss to zero."""
        raise NotImplementedError

    def can_be_overdispersed(self, y: Any) -> bool:
        """Say whether these responses could vary more than `variance` allows."""
        return False

    def in_statsmodels(self, families: Any) -> Any:
        """Make the same family from statsmodels' module of them."""
        return getattr(families, self.name.capitalize())()


def x_log_x(x: Any) -> Any:
    return x * np.log(np.where(x > 0, x, 1.0))
