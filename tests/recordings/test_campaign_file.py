"""The campaign file: its keys, its errors, and writing one that reads back."""

import hashlib
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import magwls
from magwls import (
    Coil,
    MagwlsError,
    Pendulum,
    Reference,
    Requirements,
    SineDrive,
    TestMass,
    Uncertainty,
)
from magwls.recordings.campaign_entries import (
    campaign_text,
    from_entry,
    read_apparatus,
    read_document,
    to_entry,
)

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
MANUAL = Path(__file__).parents[2] / "docs" / "campaign-file.md"


@pytest.fixture
def edited(tmp_path):
    """Load the format 1 example with one piece of its text replaced."""

    def edited(old, new, encoding="utf-8"):
        shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
        path = tmp_path / "campaign.yaml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1), encoding=encoding)
        return magwls.load_campaign(path)

    return edited


def test_format_1_opens():
    campaign = magwls.load_campaign(str(FORMAT_1 / "campaign.yaml"))
    first, second = campaign.runs
    assert campaign.pendulum == Pendulum(3.1474e-4, 1.85e-3, 1e5)
    assert campaign.requirements == Requirements(1e-9, 1e-7)
    assert campaign.uncertainty == Uncertainty(coil_position=1.73e-4)
    assert first.coils == second.coils == magwls.stock_coils("III")
    assert (first.name, first.drive) == ("run1.csv", SineDrive(0.6, 5e-3))
    assert_allclose(first.signal, [1.5e-6, 2.5e-6, -0.5e-6, 4e-6], rtol=1e-15, atol=0)
    assert (second.orientation_deg, second.time.tolist()) == (90, [0, 0.1, 0.2])
    assert campaign.free_run.signal.tolist() == [1e-6, 2e-6, -3e-6]
    assert campaign.inputs == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in FORMAT_1.iterdir()
    }
    assert not campaign.warnings


def test_loading_text_imports_no_heavy_library():
    script = (
        "import sys, magwls; magwls.load_campaign(sys.argv[1]);"
        "print({'jax', 'scipy', 'h5py', 'openpyxl', 'nptdms'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, FORMAT_1 / "campaign.yaml"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


def test_full_example_of_the_manual(tmp_path):
    (tmp_path / "campaign.yaml").write_text(
        re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.S)[1]
    )
    (tmp_path / "data").mkdir()
    rows = "".join(f"{100 * row},{row},{500 + row},{-row},{row / 4}\n" for row in range(10))
    (tmp_path / "data" / "night.csv").write_text("t,photodiode,I1,I2,heater\n" + rows + rows[-18:])
    campaign = magwls.load_campaign(tmp_path / "campaign.yaml")
    sine, recorded, thermal = campaign.runs
    assert campaign.test_mass == TestMass((0.046, 0.046, 0.04), (0, 1e-4, 0), (0, 0, 0.5))
    assert (campaign.ambient_field, campaign.torque_model) == ((0, 2e-5, 4.5e-5), "printed")
    assert campaign.parameters == ("m_x", "m_y", "m_z", "chi", "radiometer")
    assert sine.coils[0] == Coil((0, 0.025, 0.0625), 0.03, 240, 1, (0.2, 0), 0.01, 0.004)
    assert sine.drive == SineDrive((0.6, 0.5), 5e-3, (0, 1.5708))
    assert sine.time[sine.selected].tolist() == [100, 200, 300, 500, 600, 700, 800]
    assert [run.name for run in campaign.runs] == ["two phases", "recorded", "data/night.csv"]
    assert [run.delay for run in campaign.runs] == [0.05, 0.2, 0.05]
    assert sine.signal[2] == 5e-4
    assert_allclose(recorded.drive.currents[2], [0.502, -0.002], rtol=1e-15, atol=0)
    assert (thermal.coils, thermal.regressors["radiometer"][2]) == ((), 5e-4)
    assert list(campaign.inputs) == ["campaign.yaml", "data/night.csv"]
    assert ["repeated" in warning for warning in campaign.warnings] == [True]


@pytest.mark.parametrize(
    ("unit", "quantity", "factor"),
    [
        ("µrad", "angle", 1e-6),
        ("deg", "angle", math.pi / 180),
        ("arcsec", "angle", 4.84813681109536e-6),
        ("mrad, calibration: -4", "angle", -4e-3),
        ("nN·m", "torque", 1e-9),
        ("dyn cm", "torque", 1e-7),
    ],
)
def test_units(edited, unit, quantity, factor):
    run = edited("quantity: angle, unit: urad", f"unit: {unit}").runs[0]
    assert run.quantity == quantity
    assert_allclose(run.signal[0], 1.5 * factor, rtol=1e-14, atol=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_campaign_as_editors_save_it(edited, encoding):
    campaign = edited("{side: 0.046}", "{side: 4e-2}  # côté\t", encoding)
    assert campaign.test_mass.side == 0.04


def test_no_break_space_from_pasted_text(edited):
    assert edited("side: 0.046", "side:\xa00.04").test_mass.side == 0.04


def test_absent_test_mass_is_reported(edited):
    assert "side 0.046 m was assumed" in edited("test_mass: {side: 0.046}", "").warnings[0]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))
SINE = "{amplitude: 0.6, frequency_hz: 5.0e-3, phase: 0.0}"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "", "format is missing"),
        ("format: 1", "format: 2\nnovelty: 1", "line 2: format 2 is newer"),
        ("free_run", "freerun", "line 20: unknown key 'freerun'; did you mean 'free_run'"),
        (
            "orientation_deg: 0",
            "orientation: 0",
            "line 10, runs[0]: unknown key 'orientation'; did",
        ),
        (
            "orientation_deg: 0",
            "file: b.csv",
            "line 10: the key 'file' is given twice, first on line 6",
        ),
        ("sign: -1", "sign: 2", "line 17, runs[1].coils[1]: sign must be 1 or -1"),
        ("inertia: 3.1474e-4, ", "", "line 3, pendulum: inertia is missing"),
        ("side: 0.046", "side: 46 mm", "line 4, test_mass: side must be a finite number"),
        ("[0, 0, 0]", "[0, 0]", "line 22: ambient_field must be a list of 3"),
        (
            "unit: urad",
            "unit: urads",
            "line 8, runs[0].signal: unknown unit 'urads'; did you mean 'urad'",
        ),
        (", unit: urad", "", "runs[0].signal: unit is missing"),
        ("unit: urad", "unit: V", "needs a calibration, in rad per V"),
        ("unit: urad", "unit: N m", "N m is a unit of torque, but quantity is angle"),
        ("{column: t}", "t", "line 7, runs[0].time: must hold keys"),
        ("{column: t}", "{column: -1}", "a column is a name or a position from 0"),
        ("time: {column: t}", "", "runs[0]: give time: {column: ...} or sample_rate_hz"),
        ("orientation_deg: 0", "trim: [5, 1]", "line 10, runs[0]: trim must end after"),
        ("orientation_deg: 0", "encoding: rot13", "unknown encoding"),
        ("orientation_deg: 0", "regressors: {chi: {column: angle}}", "'chi' cannot be the name"),
        ("orientation_deg: 90", "configuration: I", "give configuration or coils, not both"),
        (f"drive: {SINE}", "", "runs[0]: drive is missing"),
        ("amplitude: 0.6", "amplitude: [1, 2, 3]", "runs[0]: amplitude lists 3 values for 2 coils"),
        ("phase: 0.0", "unit: mA", "not keys of both"),
        ("run1.csv", "run9.csv", "run9.csv: no such file"),
        ("run1.csv", ".", "is a folder"),
        ("{side: 0.046}", "{side: 0.046", "line 5: not valid YAML"),
        ("{side: 0.046}", "!!python/name:os.getcwd", "line 4: the tag"),
        ("{side: 0.046}", "&loop [*loop]", "line 4: *loop refers to no finished anchor"),
        ("{side: 0.046}", "[" * 2000, "levels of nesting"),
        ("format: 1\n", BOMB, "values, and the limit is"),
    ],
    ids=lambda text: text[:20],
)
def test_error_names_place_and_cause(edited, old, new, message):
    with pytest.raises(MagwlsError, match=re.escape(message)):
        edited(old, new)


def test_apparatus_is_read_without_the_recordings(tmp_path):
    document = read_document(shutil.copy(FORMAT_1 / "campaign.yaml", tmp_path))
    assert read_apparatus(document)["uncertainty"] == Uncertainty(coil_position=1.73e-4)


def test_entries_leave_out_optional_defaults():
    assert to_entry(Coil((0, 0, 1))) == {"center": [0, 0, 1], "radius": 0.03, "turns": 240}
    assert to_entry(Uncertainty(delay=0.1)) == {"delay": 0.1}
    with pytest.raises(MagwlsError, match=r"^limits\.drive: frequency_hz is missing"):
        from_entry(SineDrive, {"amplitude": 1}, "limits.drive")


@pytest.mark.parametrize("conductivity", [None, 0.0, 8e6])
def test_a_references_conductivity_reads_back_as_unknown_zero_or_stated(conductivity):
    weight = Reference(side=0.03, susceptibility=1e-4, conductivity=conductivity)
    assert from_entry(Reference, to_entry(weight)).conductivity == conductivity


sizes = st.floats(1e-30, 1e30)
vectors = st.tuples(*[st.floats(-1, 1)] * 3)
parts = st.one_of(
    st.builds(Pendulum, sizes, sizes, sizes),
    st.builds(TestMass, sizes | st.tuples(sizes, sizes, sizes), vectors, vectors),
    st.builds(Coil, vectors, sizes, sizes, st.sampled_from([1, -1]), width=sizes),
    st.builds(SineDrive, sizes | vectors, sizes, sizes | vectors),
    st.builds(Requirements, sizes),
    st.builds(Uncertainty, coil_tilt=sizes, inertia=sizes),
)
names = st.text(st.characters(codec="utf-8", exclude_characters="\ufffd"))


@given(st.lists(parts, max_size=6), st.lists(names))
@example([], ["1e-8", "010", "no", "Null", "", " a", "a: b", "a,\xa0b", "2024-02-01", "1:30", "<<"])
def test_written_campaign_reads_back_exactly(tmp_path_factory, parts, names):
    path = tmp_path_factory.mktemp("written") / "campaign.yaml"
    document = {"parts": [to_entry(part) for part in parts], "names": names}
    path.write_text(campaign_text(document), encoding="utf-8")
    read = read_document(path)
    assert read == document
    assert [from_entry(type(p), e) for p, e in zip(parts, read["parts"], strict=True)] == parts
