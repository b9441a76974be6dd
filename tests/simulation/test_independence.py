"""The simulator checks the fit, so it shares none of the fit's model: a shared mistake cancels."""

import sys

import numpy as np
import pytest

from magwls.simulation.as_built import record_as_built
from magwls.simulation.protocol import PAPER_TRUTH
from tests.simulation.test_injection import EVERY_TOLERANCE, EVERYTHING, METAL, silence
from tests.test_layers import PACKAGE, import_graph

# All that the simulator may import from the rest of the package, and why that is harmless.
SHARED = {
    "errors": "refusing bad input",
    "physics.apparatus": "records of what the user states",
    "physics.drive": "records of what the user states",
    "physics.arrays": "checking the arrays that the user gives",
    "physics.units": "the units that such an array may state",
    "physics.placements": "which runs the user says were set up together",
    "physics.pendulum": "the linear oscillator, for noise and held bodies; a swing is integrated",
}
# These lead on to the fit, so only the importers named may use them, and no signal is made by them.
DOORS = {
    "campaign": None,  # any may: it is what the simulator hands over, with its `Uncertainty`
    "preprocessing.grid": "backgrounds.measured",  # to read a measured background
    "recordings.recording": "backgrounds.measured",
    "recordings.campaign_entries": "protocol_file",  # to write a campaign file
    "simulation.ideal_signal": "injection",  # for cube=ideal alone
}
ON_PURPOSE = {
    "simulation.ideal_signal": "the paper's ideal cube is, by definition, the paper's templates",
    "simulation.floor": "the least error that an estimator can have, on that estimator's rows",
    "simulation.study": "runs the estimators on simulated campaigns",
    "simulation.scores": "scores the trials of a study",
}


def package_graph():
    return {
        module.removeprefix("magwls."): {other.removeprefix("magwls.") for other in others}
        for module, others in import_graph(PACKAGE).items()
    }


def is_independent(module):
    return module in SHARED or (module.startswith("simulation.") and module not in ON_PURPOSE)


def forbidden_imports(graph):
    def is_door(module, other):
        importer = module.removeprefix("simulation.")
        return importer != module and other in DOORS and DOORS[other] in (None, importer)

    return sorted(
        f"{module} imports {other}"
        for module in filter(is_independent, graph)
        for other in graph[module]
        if not (is_independent(other) or is_door(module, other))
    )


@pytest.fixture(scope="module")
def graph():
    return package_graph()


def test_the_simulator_imports_nothing_of_the_fits_model(graph):
    assert {*SHARED, *DOORS, *ON_PURPOSE} <= graph.keys()
    assert forbidden_imports(graph) == []


@pytest.mark.parametrize(
    ("module", "other"),
    [
        ("simulation.true_apparatus", "physics.tolerances"),
        ("simulation.dynamics", "model.components.heat"),
        ("simulation.real_signal", "simulation.ideal_signal"),
        ("physics.apparatus", "physics.couplings"),
        ("physics.drive", "campaign"),
    ],
)
def test_a_shared_import_would_be_seen(graph, module, other):
    spoilt = graph | {module: graph[module] | {other}}
    assert forbidden_imports(spoilt) == [f"{module} imports {other}"]


@pytest.mark.parametrize("laboratory", [None, "ordinary"])
def test_a_real_campaign_runs_nothing_of_the_fits_model(laboratory):
    """Not through a door either. What `Campaign` and `Run` do to check themselves is their own."""
    called, noise = set(), silence(EVERYTHING)

    def note(frame, event, _):
        name = frame.f_globals.get("__name__", "")
        if event == "call" and name.startswith("magwls.") and name not in called:
            while frame := frame.f_back:
                if frame.f_globals.get("__name__") == "magwls.campaign":
                    return
            called.add(name)

    sys.setprofile(note)
    try:
        rng = np.random.default_rng(5)
        record_as_built(
            EVERYTHING, PAPER_TRUTH, noise, EVERY_TOLERANCE, rng, METAL, laboratory=laboratory
        )
    finally:
        sys.setprofile(None)
    modules = {name.removeprefix("magwls.") for name in called}
    assert "simulation.torque_tables" in modules
    assert {module for module in modules if not is_independent(module)} == {"campaign"}
