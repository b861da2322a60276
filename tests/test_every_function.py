"""What must hold of every traceable function. A new one is covered as soon as it is public."""

import inspect
from importlib import import_module

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sampling import quick_jit

import ranksel
from ranksel._contract.procedure import procedure_of

FUNCTIONS = {
    f"{module}.{name}": function
    for module in ranksel.__all__
    if inspect.ismodule(getattr(ranksel, module))
    for name, function in vars(import_module(f"ranksel.{module}")).items()
    if (described := procedure_of(function)) and not described.counted_over
}
# One for each kind of operation that a backend must have: the rest run with -m exhaustive.
USUAL = {"means.subset_constant", "mvn.cdf"}
EXAMPLES = {
    "a": 2.5, "b": 0.4, "beta": 0.1, "beta_star": 0.1, "budget": 60, "c": 2, "control_mean": 1.5,
    "control_size": 7, "cov": np.eye(4) + 0.3, "d": 1.5, "delta": 0.2, "delta_2": 1,
    "delta_star": 0.8, "epsilon": 0.2, "k": 4, "m": 3, "mean": 0.7, "n": 21, "n0": 8,
    "p": 0.8, "p0": 0.9, "p1": 0.8, "p_star": 0.9, "penalty": 6, "s": 1.2, "sigma": 1.3,
    "sigma_high": 2, "sigma_low": 1, "sigmas": [1, 1.3, 0.8, 2], "sizes": [3, 5], "std_errors": 0.5,
    "t": 2, "theta": 1.5, "upper": [1, 0.5, 2, 0], "x": 0.6, "z": 3.5, "df": 9,
    "shift": -1, "means": [1, 0.2, -0.5, 0],
}  # fmt: skip

every_function = pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[] if x in USUAL else pytest.mark.exhaustive) for x in FUNCTIONS]
)


def example(name):
    """The required arguments, and an estimated variance wherever there may be one."""
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    return {
        x: np.array(EXAMPLES[x], float)
        for x, p in parameters.items()
        if p.default is p.empty or x in ("df", "shift")
    }


def with_gradient(name):
    def total(arguments):
        results = jax.tree.leaves(FUNCTIONS[name](**arguments))
        reals = [x.sum() for x in results if jnp.issubdtype(x.dtype, jnp.floating)]
        return sum(reals, jnp.float32(0)), results

    return jax.grad(total, has_aux=True)


def in_float32(arguments):
    return {name: jnp.asarray(x, jnp.float32) for name, x in arguments.items()}


@every_function
def test_it_and_its_gradient_lower_for_cuda_and_tpu(name):
    """This shows that a program exists for each, and nothing of its speed or accuracy there."""
    exported = jax.export.export(jax.jit(with_gradient(name)), platforms=["cuda", "tpu"])(
        in_float32(example(name))
    )
    assert exported.platforms == ("cuda", "tpu")
    assert "callback" not in exported.mlir_module()


@every_function
def test_float32_is_close_and_has_finite_gradients(name):
    slopes, results = quick_jit(with_gradient(name))(in_float32(example(name)))
    assert all(np.isfinite(x).all() for x in slopes.values())
    expected = FUNCTIONS[name](**example(name))
    for field, found, right in zip(
        procedure_of(FUNCTIONS[name]).results, results, jax.tree.leaves(expected), strict=True
    ):
        assert found.dtype in (jnp.float32, jnp.int32, jnp.bool)
        if field not in ("steps", "error"):
            assert_allclose(found, right, rtol=1e-3 if field == "continuous" else 1e-4, atol=1e-5)


@every_function
def test_it_and_its_gradient_trace_under_shard_map(name):
    """A loop there must start from values that are marked as varying between devices."""
    mesh = jax.sharding.Mesh(jax.devices()[:1], "cells")
    split = jax.shard_map(
        jax.vmap(with_gradient(name)), mesh=mesh, in_specs=jax.P("cells"), out_specs=jax.P("cells")
    )
    arguments = jax.tree.map(lambda x: x[None], in_float32(example(name)))
    slopes, _ = jax.eval_shape(split, arguments)
    assert jax.tree.map(np.shape, slopes) == jax.tree.map(np.shape, arguments)
