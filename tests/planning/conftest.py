import pytest

from magwls.planning import design, forecast, frequencies


@pytest.fixture(autouse=True)
def with_less_effort(monkeypatch):
    monkeypatch.setattr(forecast, "MOST_TIMINGS", 60)
    monkeypatch.setattr(forecast, "FEWEST_TIMINGS", 60)
    monkeypatch.setattr(frequencies, "SURVEY_SEGMENTS", 6)
    monkeypatch.setattr(design, "ROUNDS", 2)
