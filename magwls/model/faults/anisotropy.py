"""χ has a traceless part in the body frame, which gives a torque even in a uniform field."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.parameters import Name
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of
from magwls.physics.fields import MU_0
from magwls.physics.interior import TRACELESS


class Anisotropy(Fault):
    """The size is that of each element off the diagonal, as a share of χ."""

    key, usual, of_metal = "anisotropy", 3e-4, True
    multiplies = Name("ambient_field", part="x")
    remedy = (
        "Add runs in a uniform field, at twists of 0°, 45° and 90°. To keep it from the moment, "
        "also hang the test mass upside down, or cancel the field along the fibre."
    )

    def shapes(self, run: RunState) -> np.ndarray:
        return _magnetised_by(run.sources, run)

    def per_error(self, run: RunState) -> np.ndarray:
        along_fibre = np.zeros(run.sources.shape)
        along_fibre[0, 0] = 1.0
        return _magnetised_by(along_fibre, run)


def _magnetised_by(sources: np.ndarray, run: RunState) -> np.ndarray:
    body = run.test_mass
    fields = np.tensordot(sources, body.interior.fields[0], (0, 0))
    turned = np.tensordot(run.sources, body.interior.fields[1], (0, 0))
    products = np.tensordot(fields * body.interior.shares, turned, (2, 2))
    forms = np.tensordot(np.sqrt(2) * TRACELESS, products, ((1, 2), (1, 3)))
    return terms_of(forms) * body.chi * body.interior.edges.prod() / MU_0
