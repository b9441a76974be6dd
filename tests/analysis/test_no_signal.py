from itertools import permutations

import numpy as np
import pytest

import magwls

TIME = np.arange(2000.0)
SLOW, QUICK, OTHER = np.sin(2 * np.pi * TIME / np.array([[200], [70], [110]]))
REGRESSORS = {"heater": SLOW, "room": SLOW + 0.3 * QUICK, "pump": OTHER}


@pytest.mark.parametrize(("coupling", "warned"), [(0.0, True), (0.4, False)])
def test_the_warning_does_not_depend_on_the_order_of_the_regressors(coupling, warned):
    signal = coupling * SLOW + np.random.default_rng(0).normal(size=len(TIME))
    for order in list(permutations(REGRESSORS.items()))[1::2]:
        run = magwls.Run(signal=signal, time=TIME, regressors=dict(order), unit="V")
        warnings = magwls.estimate(magwls.Campaign(runs=[run]), "ols").warnings
        assert any("only limits" in warning for warning in warnings) == warned
