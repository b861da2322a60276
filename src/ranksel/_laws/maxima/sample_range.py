"""The range of k independent errors: P(range <= w) = k E[(F(Y + w) - F(Y))^(k - 1)]."""

import functools

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from ranksel._distributions import normal
from ranksel._distributions.errors import Law
from ranksel._distributions.studentised import Statistic
from ranksel._numerics.elementary import log_complement, side_of_log
from ranksel._numerics.panels import Panel, march, next_knot


def _tail(law: Law, k: Array, w: Array, lower: Array, smallest: Array) -> Array:
    def on_panel(panel: Panel) -> Array:
        y = panel.nodes  # y is the smallest error
        log_above = law.log_sf(y)
        density = k * law.pdf(y) * jnp.exp((k - 1) * log_above)
        log_within = (k - 1) * log_complement(law.sf(y + w) * jnp.exp(-log_above))
        return panel.integrate(density * side_of_log(log_within, lower))

    depth = normal.depth(smallest)
    first = law.rough_quantile(jnp.exp(-depth) / k, 1 - jnp.exp(-depth) / k)
    last = law.rough_quantile(-jnp.expm1(-depth / k), jnp.exp(-depth / k))
    crowding = jnp.sqrt(1.3 - jnp.where(lower, jnp.log(smallest), 0) / 4)
    first, last, width = lax.stop_gradient(
        (first, last, law.panel_width(k, both_ends=True) / crowding)
    )

    def next_edge(edge: Array) -> Array:
        end = lax.stop_gradient(edge) + width
        if not law.knots.size:
            return end
        knots = jnp.asarray(law.knots, w.dtype)
        return next_knot(jnp.hstack([knots, knots - w, end]), edge)

    return march(on_panel, first, last + 0 * lax.stop_gradient(w), next_edge)


def _rough_quantile(law: Law, k: Array, p: Array) -> Array:
    """Each extreme goes part of the way, and few errors crowd together as a power of w."""
    z = normal.rough_probit(p, 1 - p)
    each = normal.log_cdf(z * 0.72 + 0.1) / k
    inner, outer = jnp.exp(each), -jnp.expm1(each)
    apart = law.rough_quantile(inner, outer) - law.rough_quantile(outer, inner)
    return jnp.maximum(apart, 2.5 * law.scale * jnp.exp(jnp.log(p / jnp.sqrt(k)) / (k - 1)))


def of(law: Law, k: Array) -> Statistic:
    return Statistic(
        Partial(functools.partial(_tail, law), k),
        functools.partial(_rough_quantile, law, k),
        positive=True,
        finest=law.scale,
    )
