"""From a sample to the data of its family."""

from fridgestat._core.data import Data
from fridgestat._core.gaussian import GaussianData
from fridgestat._core.glm import GlmData
from fridgestat._core.sample import Sample
from fridgestat._types import Floats
from fridgestat.exceptions import DataError


def prepare(sample: Sample, counts: Floats) -> Data:
    if sample.weights is not None and not counts @ sample.weights > 0:
        raise DataError("No row has a weight above zero.")
    gaussian = sample.family.least_squares
    return (GaussianData if gaussian else GlmData)(sample, counts)
