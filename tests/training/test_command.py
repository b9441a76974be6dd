import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.commands.train import register
from magwls.estimators.ai_wls import load_ai_wls
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import angle_to_torque
from magwls.simulation.backgrounds.generator import simulate_record
from magwls.simulation.backgrounds.settings import Background, Events
from magwls.train import main


def configured(*overrides):
    register()
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return OmegaConf.to_object(compose("train", list(overrides)))


def test_the_experiments_choose_what_they_say():
    assert configured("+experiment=joint") == configured()
    for name in ("I", "II", "III"):
        assert configured(f"+experiment=cfg_{name}").configuration.names == [name]
    assert configured("+experiment=pretrained").model == load_ai_wls().model
    assert configured("training=fine_tune").model == load_ai_wls().model


def test_the_paper_experiment_keeps_the_published_settings():
    config = configured("+experiment=paper")
    model, training = config.model, config.training
    assert (model.method, model.causal, model.features) == ("ai_wls", True, "torque")
    assert (model.rows_per_period * config.run.frequency_hz, model.segment_rows) == (10, 10_000)
    assert model.drift_degree <= 0 and training.init_from is None and training.jitter == [0.8, 1.2]
    assert (training.learning_rate, training.weight_decay, training.clip_norm) == (5e-5, 1e-3, None)
    assert (training.batch_size, training.steps, training.loss_weights) == (32, 1500, [10, 5, 1])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("training.step=5", "training.step"),
        ("training.steps=many", "training.steps"),
        ("training.steps=0", "training.steps must be above zero"),
        ("training.jitter=[1.2,0.8]", "training.jitter"),
        ("model.features=raw", "residual or torque"),
        ("model.channels=0", "model.channels must lie from 1"),
        ("model.low_pass_rows=-1", "model.low_pass_rows must lie from 0"),
        ("model.torque_unit=0", "model.torque_unit must be above zero"),
        ("model.torque_unit=1e-12", "needs model.features=torque"),
        ("model.channels=7 model.difference_gain=1", "an even number of model.channels"),
        ("model=ai_gls model.padded=false", "model.padded is for ai_wls"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, capsys, override, message):
    assert main([*override.split(), f"hydra.run.dir={tmp_path}"]) == 2
    assert message in capsys.readouterr().err


def test_the_plain_glitches_stand_out_in_the_raw_torque_and_the_references_kicks_do_not():
    def peak_over_noise(name):
        background = replace(configured(f"noise={name}").noise.background, readout_jumps=Events())
        record = simulate_record(background, Pendulum(), 10.0, 1e4, np.random.default_rng(0))
        torque = angle_to_torque(record.values, Pendulum(), 0.1)
        return np.abs(torque).max() / (1.48 * np.median(np.abs(torque)))

    assert peak_over_noise("reference") < 5 and peak_over_noise("plain_glitches") > 15


def test_help_and_config_errors_do_not_load_jax(tmp_path):
    script = (
        "import sys; from magwls.train import main; "
        "sys.exit(main(['--help']) or main(['training.steps=0']) != 2 or 'jax' in sys.modules)"
    )
    process = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert process.returncode == 0, process.stderr


def test_training_on_a_recording_learns_then_resumes_and_evaluates(tmp_path, monkeypatch, capsys):
    night = simulate_record(Background(), Pendulum(), 1.7, 4e4, np.random.default_rng(0)).values
    night[5000:5100] = np.nan
    np.save(tmp_path / "night.npy", night)
    monkeypatch.chdir(tmp_path)
    command = [
        "+experiment=cfg_III",
        "current=0.6A",
        "orientation=0deg",
        "noise=measured",
        "noise.files=[night.npy]",
        "noise.sample_rate_hz=1.7",
        "training.steps=60",
        "training.validation_examples=64",
        "hydra.run.dir=run",
    ]
    assert main([*command, "evaluation_campaigns=0"]) == 0
    metrics = np.genfromtxt("run/metrics.csv", delimiter=",", names=True)
    assert metrics["validation_loss"][-1] < 0.5 * metrics["validation_loss"][0]

    capsys.readouterr()
    assert main([*command, "evaluation_campaigns=2"]) == 0
    assert capsys.readouterr().out.count("validation loss") == 1
    scores = json.loads((tmp_path / "run" / "scores.json").read_text())
    assert [len(entry["quantities"]) for entry in scores["scores"]] == [2] * 4
    assert [len(entry["quantities"]) for entry in scores["whole_campaign"]] == [4] * 12
    assert sorted(path.name for path in tmp_path.iterdir()) == ["night.npy", "run"]

    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert b"evaluation_campaigns=2" in before[tmp_path / "run" / ".hydra" / "overrides.yaml"]
    assert main([*command, "training.steps=0"]) == main([*command, "seed=1"]) == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert "seed is 0 there and 1 here" in capsys.readouterr().err
