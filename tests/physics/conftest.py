import jax
import pytest


@pytest.fixture
def float64():
    """For tests that call the JAX kernels directly. Implicit rank promotion is an error."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield
