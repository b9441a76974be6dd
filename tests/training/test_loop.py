import os
import resource
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from magwls._runtime.stored_settings import with_added_keys
from magwls.errors import MagwlsError
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import load_weights
from magwls.training.checkpoints import DEEPEST_PATH, Checkpoints, History, State
from magwls.training.loop import run_training
from magwls.training.run_folder import claim_folder
from tests.training.toy import SLOPES, TRAINING, ToyObjective, train_toy

FORMAT_1 = Path(__file__).parent / "fixtures" / "run-format-1"


def slopes(folder):
    return load_weights("ai_wls", folder)[0]["line"]["slopes"]


def kept(folder):
    return sorted(path.name for path in (folder / "checkpoints").iterdir())


def assert_same_run(folder, other):
    assert (folder / "metrics.csv").read_text() == (other / "metrics.csv").read_text()
    np.testing.assert_array_equal(slopes(folder), slopes(other))
    assert kept(folder) == kept(other)


def toy_process(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "tests.training.toy", *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train_toy(folder)
    return folder


def test_the_steps_are_those_of_adamw_with_cosine_decay_on_the_whole_batch(unbroken):
    values, mean, square, losses, path = np.zeros(3), 0.0, 0.0, [], {}
    for step in range(1, TRAINING.steps + 1):
        inputs, targets = ToyObjective().batch(step)
        errors = inputs @ values - targets
        losses.append(np.mean(errors**2))
        gradient = 2 * errors @ inputs / len(inputs)
        gradient *= min(1, TRAINING.clip_norm / np.linalg.norm(gradient))
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        direction = mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.999**step))
        rate = TRAINING.learning_rate * (1 + np.cos(np.pi * (step - 1) / TRAINING.steps)) / 2
        values = path[step] = values - rate * (direction + TRAINING.weight_decay * values)
    metrics = np.genfromtxt(unbroken / "metrics.csv", delimiter=",", names=True)
    np.testing.assert_allclose(metrics["training_loss"][1:], losses, rtol=1e-4, atol=0)
    best = int(np.nanargmin(metrics["validation_loss"]))
    np.testing.assert_allclose(slopes(unbroken), path[best], rtol=1e-5, atol=0)


def test_the_best_state_is_kept_beside_the_latest_and_can_be_exported_again(tmp_path):
    history = train_toy(tmp_path, validation_slopes=(0.0, 0.0, 0.0))
    assert (history.best_step, kept(tmp_path)) == (0, ["0", "30"])
    (tmp_path / "weights.npz").unlink()
    train_toy(tmp_path, nan_at=30)  # a finished run takes no further step
    np.testing.assert_array_equal(slopes(tmp_path), np.zeros(3))


def test_a_run_killed_while_writing_a_checkpoint_resumes_to_the_same_result(tmp_path, unbroken):
    assert toy_process(tmp_path, 20).returncode == -signal.SIGKILL
    complete, partial = kept(tmp_path)
    assert complete == "10" and partial.startswith("20.")
    assert np.abs(slopes(tmp_path)).min() > 0
    train_toy(tmp_path, nan_at=5)  # starting afresh would fail
    assert_same_run(tmp_path, unbroken)


def test_two_devices_give_what_one_gives(tmp_path, unbroken):
    process = toy_process(tmp_path, JAX_NUM_CPU_DEVICES="2")
    assert process.stdout.strip() == "2", process.stderr
    np.testing.assert_allclose(slopes(tmp_path), slopes(unbroken), rtol=1e-6, atol=0)


def test_a_failed_write_leaves_the_last_good_state(tmp_path, unbroken):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(history):
        if history.latest_step == 10:
            resource.setrlimit(resource.RLIMIT_FSIZE, (400, limits[1]))

    try:
        with pytest.raises(MagwlsError, match="20: cannot write the checkpoint"):
            run_training(ToyObjective(), ModelSettings(), TRAINING, tmp_path, fill_the_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    train_toy(tmp_path, nan_at=5)
    assert_same_run(tmp_path, unbroken)


def test_a_run_resumes_in_any_folder_and_spares_what_is_not_its_own(tmp_path, unbroken, caplog):
    folder = tmp_path / "扭摆 [1] a\\b"
    with pytest.raises(MagwlsError, match="turned nan"):
        train_toy(folder, nan_at=20)
    checkpoints = folder / "checkpoints"
    deepest = max(len(str(path)) for path in checkpoints.rglob("*")) - len(str(folder))
    assert deepest + len("0000.partial") <= DEEPEST_PATH  # at step 100000, while it is written
    theirs = ["my_backup", "10.bak", "010", "20240105", "notes.discarded"]
    for name in (*theirs, "20.orbax-checkpoint-tmp-3", "10.discarded"):
        shutil.copytree(checkpoints / "10", checkpoints / name)
    (checkpoints / "0").mkdir()
    (checkpoints / ".DS_Store").write_text("icons")
    train_toy(folder, nan_at=5)
    np.testing.assert_array_equal(slopes(folder), slopes(unbroken))
    assert kept(folder) == sorted([*theirs, "0", ".DS_Store", *kept(unbroken)])
    assert list(tmp_path.iterdir()) == [folder] and not caplog.records


def test_a_failed_write_blames_a_path_that_is_too_long_for_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("magwls.training.checkpoints._WINDOWS_LONGEST_PATH", 259)
    with pytest.raises(MagwlsError, match="Windows may need one of at most 199"):
        Checkpoints(tmp_path / ("x" * 256), [0]).save(State({}, (), History(*np.ones((2, 1)))))


def test_a_loss_that_turns_nan_stops_the_run_and_spoils_nothing(tmp_path, unbroken):
    with pytest.raises(MagwlsError, match=r"turned nan at step 20\. The state after step 10"):
        train_toy(tmp_path, nan_at=20)
    assert kept(tmp_path) == ["10"]
    train_toy(tmp_path, nan_at=5)
    assert_same_run(tmp_path, unbroken)


def _cut_short(checkpoint):
    for path in checkpoint.glob("values/0"):
        path.write_bytes(path.read_bytes()[:40])


def _emptied(checkpoint):
    shutil.rmtree(checkpoint)
    checkpoint.mkdir()


def _of_another_step(checkpoint):
    shutil.rmtree(checkpoint)
    shutil.copytree(checkpoint.with_name("10"), checkpoint)


@pytest.mark.parametrize("spoil", [_cut_short, _emptied, _of_another_step])
def test_a_damaged_checkpoint_is_named_with_the_way_out(tmp_path, unbroken, spoil):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    spoil(shutil.copytree(unbroken / "checkpoints" / "30", folder / "checkpoints" / "30"))
    with pytest.raises(MagwlsError, match=r"30: damaged.*resume from step 10"):
        train_toy(folder)
    assert kept(folder) == ["10", "30"]


def test_another_runs_checkpoint_is_refused(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    for steps in (20, 40):
        with pytest.raises(MagwlsError, match="not a checkpoint of this run"):
            train_toy(folder, replace(TRAINING, steps=steps))


def test_a_folder_of_format_1_resumes(tmp_path, unbroken):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    claim_folder(folder, "ai_wls", with_added_keys({"training": {"steps": 30}}))
    train_toy(folder, nan_at=5)
    np.testing.assert_allclose(slopes(folder), slopes(unbroken), rtol=1e-5, atol=0)


def test_a_folder_with_other_settings_or_of_another_program_is_refused(tmp_path):
    with pytest.raises(MagwlsError, match=r"training\.steps is 30 there and 31 here"):
        claim_folder(FORMAT_1, "ai_wls", with_added_keys({"training": {"steps": 31}}))
    (tmp_path / "checkpoints").mkdir()
    with pytest.raises(MagwlsError, match="not a magwls run"):
        claim_folder(tmp_path, "ai_wls", {})
    for content, message in (("[1]", "damaged"), ('{"format": 2, "settings": {}}', "format 2")):
        (tmp_path / "settings.json").write_text(content)
        with pytest.raises(MagwlsError, match=message):
            claim_folder(tmp_path, "ai_wls", {})


def test_fine_tuning_starts_from_the_given_weights_and_never_ends_worse(tmp_path, unbroken):
    history = train_toy(tmp_path, replace(TRAINING, init_from=str(unbroken), learning_rate=30.0))
    start = np.mean((slopes(unbroken) - SLOPES) ** 2)
    np.testing.assert_allclose(history.validation_loss[0], start, rtol=1e-9, atol=0)
    np.testing.assert_array_equal(slopes(tmp_path), slopes(unbroken))


def test_fine_tuning_another_model_is_refused(tmp_path):
    training = replace(TRAINING, init_from="shipped")
    with pytest.raises(MagwlsError, match=r"needs model\.causal=False"):
        run_training(ToyObjective(), ModelSettings(causal=True), training, tmp_path)
