import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from magwls.errors import MagwlsError
from magwls.estimators.ai_gls import load_ai_gls
from magwls.estimators.ai_wls import load_ai_wls
from magwls.networks.weights_file import load_weights, save_weights, weights_path

FORMAT_1 = Path(__file__).parent / "fixtures" / "weights-format-1.npz"
PARAMS = {"params": {"head": {"kernel": np.arange(4, dtype=np.float32)}}}


def test_weights_come_back_as_they_were_saved(tmp_path):
    save_weights(tmp_path / "weights.npz", "ai_wls", PARAMS, {"channels": 4})
    params, settings = load_weights("ai_wls", tmp_path)
    np.testing.assert_equal(params, PARAMS)
    assert settings == {"channels": 4}


@pytest.mark.parametrize("method, load", [("ai_wls", load_ai_wls), ("ai_gls", load_ai_gls)])
def test_the_shipped_weights_pass_the_checks_of_a_users_file(method, load):
    np.testing.assert_equal(load(weights_path(method, None)).params, load().params)


def test_a_file_of_format_1_opens():
    network = load_ai_wls(FORMAT_1)
    assert (network.model.channels, network.model.causal) == (2, True)
    assert network.params["params"]["block_5"]["kernel"].shape == (3, 2, 2)


def _header(**changes):
    return json.dumps({"format": 1, "method": "ai_wls", "model": {}} | changes)


def _flip_a_byte(path):
    content = bytearray(FORMAT_1.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 300] = b"\xff" * 300
    path.write_bytes(content)


def _resave(path, params=None, **settings):
    saved_params, saved_settings = load_weights("ai_wls", FORMAT_1)
    save_weights(path, "ai_wls", params or saved_params, saved_settings | settings)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(FORMAT_1.read_bytes()[:5000]), "damaged"),
        (_flip_a_byte, "damaged"),
        (lambda path: path.write_bytes(pickle.dumps(PARAMS)), "not a magwls weights file"),
        (lambda path: np.savez(path, kernel=np.ones(3)), "no magwls header"),
        (lambda path: np.savez(path, header=_header(), a=np.array([{}])), "not a magwls weights"),
        (lambda path: np.savez(path, header=_header(), a=[np.nan]), "finite numbers"),
        (lambda path: np.savez(path, header=_header(format=2)), "format 2"),
        (
            lambda path: np.savez(path, header=_header(method="ai_gls")),
            "for ai_gls, not for ai_wls",
        ),
        (lambda path: _resave(path, colour=9), "model settings colour.*newer magwls"),
        (lambda path: np.savez(path, header=_header()), "they lack causal, channels"),
        (lambda path: np.savez(path, header=_header(model=3)), "model settings are not"),
        (lambda path: np.savez(path, header=_header(versions=[1])), "damaged: versions"),
        (lambda path: np.savez(path, header=_header(versions={"features": "1"})), "damaged: vers"),
        (
            lambda path: np.savez(path, header=_header(versions={"features": 99})),
            "version 99 of the features.*a newer magwls",
        ),
        (
            lambda path: np.savez(path, header=_header(versions={"filter": 1})),
            "version 1 of the filter, and this magwls has none",
        ),
        (lambda path: _resave(path, channels="wide"), "model settings"),
        (lambda path: _resave(path, channels=3), "do not fit the model"),
        (lambda path: _resave(path, PARAMS), "do not fit the model"),
    ],
)
def test_bad_weights_are_refused_by_name(tmp_path, write, message):
    write(tmp_path / "weights.npz")
    with pytest.raises(MagwlsError, match=message) as caught:
        load_ai_wls(tmp_path)
    assert str(tmp_path / "weights.npz") in str(caught.value)
