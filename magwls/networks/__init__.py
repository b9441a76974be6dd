"""The Flax modules, what they see, and their weights."""

# Weights hold only for the features that they were trained on, and weights of another version are
# refused. Raise a network's number, and train its shipped weights again, when the same rows give it
# other inputs or when its outputs take another meaning. A new choice under `model.features` does
# not count, as long as the existing choices stay as they are.
FEATURES_VERSIONS = {
    "ai_wls": 1,  # row_weights.py
    "ai_gls": 1,  # variances.py
}
