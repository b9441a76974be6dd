"""Batches, losses, steps, the loop and checkpoints."""
