import sys

import pytest

from magwls.commands.console import show
from magwls.commands.progress import counting, working
from tests.commands.terminals import attach


def work():
    with working("Reading") as outer, counting("Campaigns", 2000) as inner:
        outer.update("Fitting [red]χ² of 扭摆\x1b]0;title\a")
        inner.advance(1500)
        show("m = 1 A m²")


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("utf-8", "χ² of 扭摆"), ("cp1252", "chi² of ??"), ("gbk", "χ^2 of 扭摆")],
)
def test_a_terminal_sees_progress_while_results_go_to_their_file(monkeypatch, encoding, text):
    monkeypatch.setenv("COLUMNS", "120")
    screen, file = (
        attach(monkeypatch, "stderr", encoding),
        attach(monkeypatch, "stdout", terminal=False),
    )
    work()
    assert rf"Fitting [red]{text}\x1b]0;title\x07" in screen()
    assert "1,500 of 2,000 in 0:00:0" in screen()
    assert file().splitlines() == ["m = 1 A m²"] and "A m" not in screen()


def test_results_share_a_narrow_ascii_terminal_with_progress(monkeypatch):
    monkeypatch.setenv("COLUMNS", "8")
    screen = attach(monkeypatch, "stderr", "ascii")
    monkeypatch.setattr(sys, "stdout", sys.stderr)
    work()
    assert "m = 1 A m^2\n" in screen() and sys.stdout is sys.stderr


def test_a_log_file_gets_no_progress(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    work()
    assert capsys.readouterr() == ("m = 1 A m²\n", "")
