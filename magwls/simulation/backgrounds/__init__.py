"""Simulated and measured backgrounds: no magnetism."""
