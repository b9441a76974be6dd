"""Forecasting and optimising a campaign before it is run."""
