import sys

import jax
import pytest
from absl import logging

# Hydra closes every logging handler as it starts, and Orbax's would take pytest's capture with it.
logging.get_absl_handler().python_handler.setStream(sys.__stderr__)


@pytest.fixture(autouse=True, scope="module")
def quick_compilation():
    """For a few steps, optimising costs more than it saves. Child processes must round alike."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
        jax.config.update("jax_disable_most_optimizations", True)
        yield
        jax.config.update("jax_disable_most_optimizations", False)
