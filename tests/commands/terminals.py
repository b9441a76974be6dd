import io
import sys


def attach(monkeypatch, name, encoding="utf-8", terminal=True):
    """Put a strict stream in the place of stdout or stderr, and return what reads it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, name, stream)
    monkeypatch.setenv("TERM", "xterm")
    return lambda: stream.buffer.getvalue().decode(encoding)
