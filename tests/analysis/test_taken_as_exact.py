import re
from dataclasses import replace

import numpy as np
import pytest

import magwls
from magwls import Reference, Requirements, Uncertainty
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.protocol import stock_protocol
from tests.examples import pulls, real_campaign

SCALES = Uncertainty(angle_scale=1e-2, current_scale=1e-3)


def named(result):
    """Each quantity in the warning, with the precision that it needs."""
    found = [w["message"] for w in result.warning_details if w["code"] == "taken_as_exact"]
    return {
        name: float(size) for name, size in re.findall(r"[:;] (\w[^:;]*?) to (\S+)", "".join(found))
    }


@pytest.fixture(scope="module")
def data_sheet():
    """The conductivity is stated 0.45 % off, and sets the scale of χ."""
    cube = replace(COPPER_TUNGSTEN, state_conductivity=True)
    campaign, _ = real_campaign(cube=cube, uncertainty=SCALES, true_uncertainty=Uncertainty())
    test_mass = replace(campaign.test_mass, conductivity=2.009e7)
    return replace(campaign, test_mass=test_mass, requirements=Requirements(moment=1e-8))


def test_a_data_sheets_conductivity_is_named_beside_the_verdict(data_sheet):
    report = magwls.make_report(data_sheet, "robust_gls", compare=[])
    assert report.result.verdict["status"] == "met" and abs(pulls(report.result)[3]) > 10
    assert 0 < named(report.result)["conductivity"] < 1e-3 * 2e7
    assert "taken as exact" in " ".join(repr(report).partition("Estimates")[0].split())
    assert "conductivity to" in report.html.partition("</header>")[0]


def test_the_precision_that_it_names_just_meets_the_requirement(data_sheet):
    needed = named(magwls.estimate(data_sheet, "robust_gls"))["conductivity"]
    stated = replace(data_sheet, uncertainty=replace(SCALES, conductivity=needed))
    result = magwls.estimate(stated, "robust_gls")
    assert result.verdict["status"] == "met" and "conductivity" not in named(result)
    next_digit = needed + 10 ** (np.floor(np.log10(needed)) - 1)
    looser = replace(stated, uncertainty=replace(SCALES, conductivity=next_digit))
    assert magwls.estimate(looser, "robust_gls").verdict["status"] == "not met"
    honest = magwls.estimate(
        replace(stated, uncertainty=replace(SCALES, conductivity=1e5)), "robust_gls"
    )
    assert (honest.verdict["status"], named(honest)) == ("not met", {})
    assert np.abs(pulls(honest)).max() < 3.5


def test_nothing_is_named_that_a_loose_requirement_can_bear(data_sheet):
    result = magwls.estimate(
        replace(data_sheet, requirements=Requirements(1e-6, 1e-4)), "robust_gls"
    )
    assert (result.verdict["status"], named(result)) == ("met", {})


def test_a_reference_with_no_uncertainty_is_named():
    loop, six = Reference(side=0.004, center=(0.03, 0, 0), moment=(0, 1e-6, 0)), stock_protocol()
    protocol = replace(six, runs=(*six.runs, replace(six.runs[0], reference=loop)))
    campaign, _ = real_campaign(protocol, uncertainty=Uncertainty(inertia=1e-5))
    assert named(magwls.estimate(campaign, "robust_gls"))["reference[reference]"] < 1e-9
