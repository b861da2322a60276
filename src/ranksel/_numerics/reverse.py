"""Reverse-mode derivatives of a sum whose length is found as it runs."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial


@jax.custom_jvp
def summed(loop: Partial, term: Partial) -> tuple[Array, Any]:
    """``loop(term, like)``, with derivatives in the arguments bound in the scalar ``term``.

    The loop returns a weighted sum of the terms, and any notes of its own. JAX cannot reverse a
    ``while_loop``, so for a derivative the loop runs once more and sums each term's gradient with
    it. A term is therefore a pair, a value and arrays shaped ``like`` the given, and the loop must
    steer by the value alone.
    """
    (value, _), notes = loop(lambda *at: (term(*at), ()), ())
    return value, notes


@summed.defjvp
def _summed_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    loop, term = primals
    (value, slopes), notes = loop(
        lambda *at: jax.value_and_grad(lambda bound: bound(*at))(term), term
    )
    pairs = zip(jax.tree.leaves(slopes), jax.tree.leaves(tangents[1]), strict=True)
    change = sum(jnp.sum(slope * tangent) for slope, tangent in pairs)
    return (value, notes), (change, jax.tree.map(jnp.zeros_like, notes))
