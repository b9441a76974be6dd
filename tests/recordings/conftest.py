import pytest

from magwls.recordings.recording import load_recording


@pytest.fixture
def load(tmp_path):
    """Read a file in `tmp_path`, first writing `content` to it if given. Angles are in rad."""

    def load(content=None, *, file="run.csv", time="t", column="angle", **options):
        if content is not None:
            (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        entry = {
            "file": file,
            "time": time if time is None or isinstance(time, dict) else {"column": time},
            "sample_rate_hz": 10 if time is None else None,
            "signal": {"column": column, "quantity": "angle", "unit": "rad"},
        }
        return load_recording(entry | options, tmp_path)

    return load
