"""The covariance of a segment: its spectrum, its lines and its transients."""
