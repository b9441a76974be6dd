import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def quick_compilation():
    """For a few steps, optimising costs more than it saves. Child processes must round alike."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
        jax.config.update("jax_disable_most_optimizations", True)
        yield
        jax.config.update("jax_disable_most_optimizations", False)
