import numpy as np
import pytest

from magwls.analysis.injection import inject
from magwls.noise.settings import NoiseSettings
from magwls.noise.sources import NoiseSource
from magwls.physics.protocol import PAPER_TRUTH, stock_protocol


@pytest.fixture(scope="session")
def make_campaign():
    """A six-run campaign on simulated noise; the same seed gives the same noise."""

    def make(protocol=None, truth=PAPER_TRUTH, seed=0, as_built=None, **noise):
        protocol = protocol or stock_protocol()
        durations = [run.duration_s for run in protocol.runs]
        source = NoiseSource(NoiseSettings(**noise), max(durations))
        windows = source.windows("test", durations, np.random.default_rng(seed))
        return inject(protocol, truth, windows, as_built)

    return make
