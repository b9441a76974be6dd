"""Faults of an ordinary laboratory, each made from its physics at a size that the caller sets."""
