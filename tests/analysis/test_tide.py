"""A measured signal of known size, from the manual's own campaign file."""

import re
from pathlib import Path

import pytest

import magwls

MANUAL = Path(__file__).parents[2] / "docs" / "other-couplings.md"


@pytest.mark.parametrize("pressure", ["      pressure:", "    witnesses:\n      pressure:"])
def test_the_earths_tide_has_its_known_size(measured_data, tmp_path, pressure):
    text = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[-1]
    text = text.replace("file: ", f"file: {measured_data.resolve()}/gravimeter-tide/")
    (tmp_path / "campaign.yaml").write_text(text.replace("      pressure:", pressure), "utf-8")
    result = magwls.estimate(magwls.load_campaign(tmp_path / "campaign.yaml"))
    assert result.parameters["tide"].value == pytest.approx(1.16, rel=0.01, abs=0)
    assert not re.search("torque|eddy|pendulum", " ".join(result.warnings))
