"""The paper's two terms for a placement, as plain tables."""

import numpy as np

from magwls.physics.design import coefficients_of
from magwls.physics.setup import Setup
from magwls.physics.terms import waveforms
from magwls.simulation.protocol import TRUE_PARAMETERS


def table_of(*arguments, **options):
    """The coefficients and their sizes, from the arguments of `Setup`."""
    return coefficients_of(Setup(*arguments, **options), TRUE_PARAMETERS)


def columns_at(currents, *arguments, **options):
    """The torque for one unit of m_x, m_y, m_z and χ, at one steady current in each coil."""
    shapes = waveforms(np.array([currents], dtype=float))
    return (shapes @ table_of(*arguments, **options).values)[0]
