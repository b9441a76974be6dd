"""The tables of couplings."""

import numpy as np

from magwls.physics import apparatus
from magwls.physics.coupling_tables import (
    Placed,
    angles_for,
    coupling_derivatives,
    coupling_series,
    field_scales,
    fields_seen,
)
from magwls.physics.design import angle_series, rules_of
from magwls.physics.setup import Geometry, Setup
from magwls.physics.terms import Drag, Remanence
from magwls.physics.tolerances import errors_of, with_errors

COIL = apparatus.Coil(center=(0.004, 0.02, 0.08), radius=0.03, turns=100)
SETUP = Setup((COIL,), apparatus.TestMass(0.046), 20.0, (0.0, 1.0, 0.0))


def test_the_tables_are_those_of_the_terms():
    body = Placed(SETUP.geometry, *rules_of(SETUP), angles_for(0.004), True)
    errors = np.zeros(len(errors_of(SETUP, Geometry)))
    step = with_errors(Geometry(*(0.0 * leaf for leaf in body.geometry)), np.eye(len(errors))[1])
    directions = Geometry(*(np.array([leaf]) for leaf in step))
    found = coupling_series([body])[0], coupling_derivatives([body], [directions])[0]
    for differentiated, tables in enumerate(found):
        old = angle_series(
            SETUP, (Remanence(), Drag()), tuple(errors), body.angles, bool(differentiated)
        )
        old = old[1:2] if differentiated else old
        np.testing.assert_allclose(tables.moment[..., :2, 3, :], old[..., :2, 1, :3], rtol=1e-4)
        np.testing.assert_allclose(-tables.drag[..., 0, 3, 3], old[..., 0, -1, 3], rtol=1e-4)
    np.testing.assert_allclose(field_scales(body)[:3], 1)
    assert fields_seen(body, 3).shape == (3, 4, 3, 27)
