"""Remanent moment and susceptibility of a test mass from torsion-pendulum recordings.

The names below are the public interface. Each is imported on first use, so that importing the
package, or asking a command for help, does not load JAX.
"""

from importlib import import_module
from typing import Any

from magwls._runtime import source_state as _source_state  # noqa: F401  (it must come first)

__version__ = "0.2.0"

_HOMES = {
    "Campaign": "campaign",
    "Coil": "physics.apparatus",
    "FreeRun": "campaign",
    "MagwlsError": "errors",
    "Pendulum": "physics.apparatus",
    "RecordedDrive": "physics.drive",
    "Reference": "physics.apparatus",
    "Requirements": "campaign",
    "Result": "analysis.result",
    "Run": "campaign",
    "SineDrive": "physics.drive",
    "Stage": "physics.apparatus",
    "TestMass": "physics.apparatus",
    "Uncertainty": "physics.tolerances",
    "compare_campaigns": "commands.comparing",
    "fit_ringdown": "analysis.ringdown",
    "estimate": "analysis.measurement",
    "load_campaign": "recordings.campaign_file",
    "make_report": "commands.analysis",
    "plan_campaign": "commands.planning",
    "simulate_campaign": "commands.simulation",
    "stock_coils": "physics.apparatus",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'magwls' has no attribute {name!r}")
    return getattr(import_module(f"magwls.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
