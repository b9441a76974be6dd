"""The covariance of a segment: its spectrum, its lines and its transients."""

# The weights of `ai_gls` correct this fit, so they hold only for the version that they were trained
# on, and weights of another version are refused. Raise it, and train the shipped weights again,
# when the same rows get another fit: other shapes, thresholds, priors or spectra. A change of
# speed, of names or of rounding does not count. Keep this module free of JAX and SciPy.
VERSION = 1
