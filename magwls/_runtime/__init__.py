"""What the numerics stand on: compilation, precision, threads, workers and storage."""
