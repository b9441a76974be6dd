import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from magwls._runtime import code_cache, compiling
from magwls._runtime.collector import few_full_collections
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """Where the workers fill the cores, each keeps to one, so that XLA's threads do not spin."""
    if hasattr(config, "workerinput") and hasattr(os, "sched_setaffinity"):
        cores, worker = sorted(os.sched_getaffinity(0)), config.workerinput
        if worker["workercount"] == len(cores):
            os.sched_setaffinity(0, {cores[int(worker["workerid"][2:]) % len(cores)]})


@pytest.fixture(scope="session", autouse=True)
def few_collections():
    with few_full_collections():
        yield


@pytest.fixture(scope="session")
def measured_data():
    """The folder of measured recordings, which lies beside the project and is not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured recordings are not at ../shared/data")
    return folder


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


@pytest.fixture
def new_programs(monkeypatch):
    """The names of the programs that are compiled during a test, or taken from the disk."""
    names, first_call = [], compiling._first_call

    def noted(function, *arguments):
        names.append(f"{function.__module__}.{function.__qualname__}")
        return first_call(function, *arguments)

    monkeypatch.setattr(compiling, "_first_call", noted)
    return names


@pytest.fixture(scope="session", autouse=True)
def own_code_cache(tmp_path_factory):
    """In place of the user's. The workers share it, and so compile each function once."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MAGWLS_CACHE", str(base / "code-cache"))
        with code_cache.in_use():
            yield
