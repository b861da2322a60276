import jax
import numpy as np
import pytest

# The library must work for users who make JAX strict.
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture
def rng():
    return np.random.default_rng(1954)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
