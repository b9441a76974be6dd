"""Synthetic campaigns, and studies that inject known signals into noise."""
