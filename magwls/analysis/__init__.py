"""Measurements, checks, budgets, plans and injection studies."""
