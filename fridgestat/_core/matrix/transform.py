"""The one transform between the kernels' coefficients and the data's."""

from typing import NamedTuple

import numpy as np

from fridgestat._core.matrix.orthonormal import Rotation
from fridgestat._core.matrix.partial import Partial
from fridgestat._core.matrix.standardize import Scaling
from fridgestat._types import Floats, Ints


class Transform(NamedTuple):
    """Between ``params``, in the data's units, and a ``coef`` on the matrix's columns.

    ``params`` has the intercept first. A ``coef`` has a place for each of the p
    columns, and then one for the intercept. Columns that have been projected out of
    the matrix stay at 0 in a ``coef``, and get their values here.

    Attributes
    ----------
    scale : (p,) ndarray
        What each column was divided by, or 1 if ``rotation`` deals with it.
    slope_unit : (p,) ndarray
        The slope, or the θ, that a coefficient of 1 stands for.
    penalty_scale : (p,) ndarray
        What turns a coefficient into the penalised β, over ``unit``.
    level : float
        What has been taken out of the response.
    """

    scaling: Scaling
    scale: Floats
    slope_unit: Floats
    penalty_scale: Floats
    unit: float
    level: float
    rotation: Rotation | None = None
    partial: Partial | None = None

    @classmethod
    def of(
        cls, scaling: Scaling, standardize: bool, with_response: bool
    ) -> "Transform":
        """Follow the scaling of the columns, and perhaps that of the response."""
        sd, scale = scaling.sd[:-1], scaling.scale[:-1]
        unit = scaling.unit if with_response else 1.0
        return cls(
            scaling=scaling,
            scale=scale,
            slope_unit=unit / scale,
            penalty_scale=np.where(sd > 0, (sd if standardize else 1.0) / scale, 1.0),
            unit=unit,
            level=float(scaling.centre[-1]) if with_response else 0.0,
        )

    def rotated(self, rotation: Rotation) -> "Transform":
        """Follow the making of terms orthonormal."""
        scale = self.scale.copy()
        penalty_scale = self.penalty_scale.copy()
        scale[rotation.columns] = penalty_scale[rotation.columns] = 1.0
        return self._replace(
            scale=scale,
            slope_unit=self.unit / scale,
            penalty_scale=penalty_scale,
            rotation=rotation,
        )

    def after(self, partial: Partial) -> "Transform":
        """Follow the projecting out of some columns, from the response too."""
        inverse, left = partial.inverse_length[:-1], partial.length[-1] or 1.0
        return self._replace(
            slope_unit=self.slope_unit * left * inverse,
            penalty_scale=np.where(inverse > 0, self.penalty_scale * inverse, 1.0),
            unit=self.unit * left,
            partial=partial,
        )

    def to_params(self, coef: Floats, columns: Ints) -> Floats:
        """Convert a fit, or a row for each of many, that uses only some columns.

        ``coef`` and the answer have a place for each of those, and for the intercept.
        With a rotation they must be all the columns.
        """
        params = np.empty(coef.shape)
        slopes = np.multiply(
            coef[..., :-1], self.slope_unit[columns], out=params[..., 1:]
        )
        if (partial := self.partial) is not None:
            scale = self.scale[columns]
            places = columns.searchsorted(partial.free)
            scaled = slopes * np.where(np.isinf(scale), 0.0, scale)
            free = self.scaling.unit * partial.loading[:, -1]
            free = free - scaled @ partial.loading[:, columns].T
            slopes[..., places] = free / scale[places]
        if self.rotation is not None:
            slopes[...] = self.rotation.to_slopes(np.atleast_2d(slopes)).reshape(
                slopes.shape
            )
        params[..., 0] = (
            self.level + coef[..., -1] - slopes @ self.scaling.centre[columns]
        )
        return params

    def to_coef(self, params: Floats) -> Floats:
        slopes = (
            params[1:] if self.rotation is None else self.rotation.to_theta(params[1:])
        )
        slopes = slopes / np.where(self.slope_unit > 0, self.slope_unit, np.inf)
        at_centre = params[0] + params[1:] @ self.scaling.centre[:-1]
        return np.append(slopes, at_centre - self.level)
