"""The Flax modules, what they see, and their weights."""
