"""The noise that witnesses see. Runs that name one witness share the taps of its response."""

from typing import Any

import jax
import numpy as np

from magwls.model.component import Component, Scene, Site, Values
from magwls.model.parameters import Name, Parameter, Prior

WITNESS = "witness"


class Witnesses(Component):
    """Their rows come scaled, so that each tap's prior has a σ of 1."""

    def parameters(self, site: Site) -> dict[str, Any] | None:
        taps = [
            Parameter(Name(WITNESS, name, str(tap)), "", Prior(1.0, is_stated=False))
            for name, rows in site.stream.witnesses.items()
            for tap in range(rows.shape[1])
        ]
        return {"taps": taps} if taps else None

    def columns(self, site: Site) -> np.ndarray:
        return np.hstack(list(site.stream.witnesses.values()))

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return values["taps"]
