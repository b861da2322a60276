"""The gamma law, as a beta law whose second shape is too large to matter."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ranksel._distributions import beta, chi, incomplete_beta
from ranksel._numerics.elementary import Scalar, by_precision, log


class Gamma(NamedTuple):
    scaled: beta.Beta

    def _point(self, x: Array) -> beta.Split:
        odds = x / self.scaled.b
        return beta.Split(odds / (1 + odds), 1 / (1 + odds))

    def tail(self, x: Array) -> incomplete_beta.Tail:
        point = self._point(x)
        return incomplete_beta.tail(self.scaled, point, log(point.below))

    def log_density_of_log(self, x: Array) -> Array:
        """The log of x times the density at x."""
        return incomplete_beta.log_density(self.scaled, self._point(x))[0]


def law(shape: Array) -> Gamma:
    return Gamma(beta.law(shape, jnp.full_like(shape, by_precision(shape, 1e30, 1e16))))


def rough_log_quantile(z: Scalar, shape: Array) -> Array:
    """Roughly the log of the quantile at Phi(z), and if anything above it."""
    return jnp.log(shape) + 2 * chi.rough_log_quantile(z, 2 * shape)
