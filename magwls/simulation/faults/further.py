"""Faults that an ordinary laboratory does not list, to test a fit on what it lacks."""

from magwls.simulation.faults.fault import Fault

FURTHER: dict[str, Fault] = {}
