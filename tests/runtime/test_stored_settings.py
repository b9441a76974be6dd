"""Stored runs and weights outlive new settings, and are refused once their inputs change."""

import json
import shutil
from dataclasses import dataclass, field, is_dataclass, replace
from typing import get_args, get_type_hints

import pytest
from omegaconf import OmegaConf

from magwls import noise_model
from magwls._runtime.stored_settings import ADDED_KEYS, with_added_keys
from magwls.commands.train import TrainConfig
from magwls.errors import MagwlsError
from magwls.networks import FEATURES_VERSIONS, weights_file
from magwls.networks.row_weights import initial_params
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import load_network, load_weights, save_weights
from magwls.training.run_folder import claim_folder, folder_for
from magwls.training.settings import TrainingSettings
from tests.released.campaigns import FIXTURES

RUNS = {"ai_wls": FIXTURES / "training-ai_wls-unfinished", "ai_gls": FIXTURES / "training-ai_gls"}
# Format 1 had these too, though the released runs have no line and never store the last key.
UNSEEN_KEYS = {
    "noise.background.lines.frequency_hz",
    "noise.background.lines.amplitude",
    "noise.background.lines.quantity",
    "evaluation_campaigns",
}


@dataclass
class LaterModel(ModelSettings):
    extra_blocks: int = 2


@dataclass
class LaterTraining(TrainingSettings):
    extra_steps: int = 0


@dataclass
class LaterConfig(TrainConfig):
    model: LaterModel = field(default_factory=LaterModel)
    training: LaterTraining = field(default_factory=LaterTraining)


@pytest.fixture
def later_keys(monkeypatch):
    monkeypatch.setitem(ADDED_KEYS, "model.extra_blocks", 0)
    monkeypatch.setitem(ADDED_KEYS, "training.extra_steps", 0)


def stored(folder):
    return json.loads((folder / "settings.json").read_text())["settings"]


def repeated(folder):
    """The settings with which today's magwls resumes `folder`."""
    return with_added_keys(stored(folder))


def later_settings(folder, **model):
    """The same, once the config has two more keys."""
    config = OmegaConf.to_object(OmegaConf.merge(LaterConfig, repeated(folder)))
    return replace(config, model=replace(config.model, **model)).run_settings()


def keys_of_type(hint, key=""):
    if not is_dataclass(hint):
        return {key}.union(*(keys_of_type(inner, key) for inner in get_args(hint)))
    hints = get_type_hints(hint).items()
    return set().union(*(keys_of_type(inner, f"{key}.{name}".lstrip(".")) for name, inner in hints))


def keys_of_value(value, key=""):
    if not (isinstance(value, dict) and value):
        return {key}
    return set().union(*(keys_of_value(v, f"{key}.{k}".lstrip(".")) for k, v in value.items()))


def require_values_for_older_files(config):
    released, today = keys_of_value(stored(RUNS["ai_gls"])) | UNSEEN_KEYS, keys_of_type(config)
    new = sorted(today - released - ADDED_KEYS.keys())
    assert not new, (
        f"Stored runs and weights lack {', '.join(new)}. Enter each in ADDED_KEYS in "
        "magwls/_runtime/stored_settings.py, with the value that gives the behaviour from before "
        "the key existed. That need not be its default."
    )
    gone = sorted((released | ADDED_KEYS.keys()) - today)
    assert not gone, (
        f"Stored runs and weights have {', '.join(gone)}, and are refused unless the config does "
        "too. Keep the key, or correct its spelling in ADDED_KEYS."
    )


def test_every_new_key_has_a_value_for_older_files():
    require_values_for_older_files(TrainConfig)


def test_the_guard_names_a_key_that_has_none():
    with pytest.raises(AssertionError, match=r"lack model\.extra_blocks, training\.extra_steps"):
        require_values_for_older_files(LaterConfig)


def test_the_guard_accepts_entered_keys_for_as_long_as_they_exist(later_keys):
    require_values_for_older_files(LaterConfig)
    with pytest.raises(AssertionError, match=r"have model\.extra_blocks"):
        require_values_for_older_files(TrainConfig)


def test_keys_reach_new_sections_and_list_items_and_replace_nothing(monkeypatch):
    added = {"a.lines.phase": 0, "a.new.size": 1, "a.tones.phase": 2, "a.tones": [], "b.size": 3}
    for key, value in added.items():
        monkeypatch.setitem(ADDED_KEYS, key, value)
    old = {"lines": [{}, {"phase": 5}]}
    new = {"lines": [{"phase": 0}, {"phase": 5}], "new": {"size": 1}, "tones": []}
    assert with_added_keys(old, "a") == with_added_keys({"a": old})["a"] == new
    assert old == {"lines": [{}, {"phase": 5}]}


@pytest.mark.parametrize("checkpoint", [RUNS["ai_wls"], None])
def test_released_weights_get_the_older_value_not_the_default(later_keys, monkeypatch, checkpoint):
    monkeypatch.setattr(weights_file, "ModelSettings", LaterModel)
    assert load_network("ai_wls", checkpoint, initial_params)[0].extra_blocks == 0


@pytest.mark.parametrize("method", RUNS)
def test_a_released_run_resumes_with_the_older_value_only(later_keys, tmp_path, method):
    folder = shutil.copytree(RUNS[method], tmp_path / "run")
    claim_folder(folder, method, later_settings(folder, extra_blocks=0))
    with pytest.raises(MagwlsError, match=r"settings: model\.extra_blocks is 0 there and 2 here\."):
        claim_folder(folder, method, later_settings(folder, extra_blocks=2))


def test_a_released_benchmarks_run_is_found_under_any_name(later_keys, tmp_path):
    (released,) = (FIXTURES / "benchmark").glob("training-*")
    folder = shutil.copytree(released, tmp_path / "renamed")
    shutil.copytree(RUNS["ai_wls"], tmp_path / "another")
    (shutil.copytree(released, tmp_path / "damaged") / "settings.json").write_text("{")
    assert folder_for(tmp_path, "ai_wls", later_settings(folder, extra_blocks=0)) == folder
    new = {folder_for(tmp_path, "ai_wls", later_settings(folder, extra_blocks=n)) for n in (1, 2)}
    assert len(new) == 2 and not any(path.exists() for path in new)


@pytest.mark.parametrize("value", [3, None])
def test_a_run_of_a_newer_version_is_refused(tmp_path, value):
    settings = repeated(RUNS["ai_wls"])
    claim_folder(tmp_path, "ai_wls", settings | {"colour": value})
    with pytest.raises(MagwlsError, match=r"settings\.json: .* settings colour\..*newer magwls"):
        claim_folder(tmp_path, "ai_wls", settings)


def test_a_key_of_the_users_own_is_not_taken_for_a_newer_version(tmp_path):
    settings = repeated(RUNS["ai_wls"])
    noise = settings["noise"] | {"recording": {"unit": "urad"}}
    claim_folder(tmp_path, "ai_wls", settings | {"noise": noise})
    with pytest.raises(MagwlsError, match=r"recording\.unit is urad there and unset here"):
        claim_folder(tmp_path, "ai_wls", settings)


@pytest.fixture(params=[("ai_wls", "features"), ("ai_gls", "features"), ("ai_gls", "noise fit")])
def raised(request, monkeypatch):
    """Raises one version to 2, and gives the method that it bears on and the refusal."""
    method, name = request.param
    if name == "features":
        monkeypatch.setitem(FEATURES_VERSIONS, method, 2)
    else:
        monkeypatch.setattr(noise_model, "VERSION", 2)
    return method, f"version 1 of the {name}, and this magwls has version 2.*an earlier magwls"


def test_a_raised_version_refuses_only_the_weights_that_it_bears_on(raised):
    method, refusal = raised
    with pytest.raises(MagwlsError, match=rf"weights\.npz: .*{refusal}"):
        load_weights(method, RUNS[method])
    (other,) = RUNS.keys() - {method}
    assert load_weights(other, RUNS[other])[0]


def test_a_raised_version_stops_a_run_and_new_files_record_it(raised, tmp_path, monkeypatch):
    method, refusal = raised
    old, settings = shutil.copytree(RUNS[method], tmp_path / "old"), repeated(RUNS[method])
    with pytest.raises(MagwlsError, match=rf"settings\.json: .*{refusal}"):
        claim_folder(old, method, settings)

    new = folder_for(tmp_path, method, settings)
    claim_folder(new, method, settings)
    save_weights(new / "weights.npz", method, {"bias": [1.0]}, settings["model"])
    assert folder_for(tmp_path, method, settings) == new != old
    assert load_weights(method, new)[0] == {"bias": [1.0]}

    monkeypatch.undo()
    shutil.rmtree(old)
    assert folder_for(tmp_path, method, settings) != new
    with pytest.raises(MagwlsError, match=r"version 2 of the .* has version 1.*a newer magwls"):
        load_weights(method, new)
