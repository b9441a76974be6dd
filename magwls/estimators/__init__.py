"""The methods. Each supplies a weighting to the one solve."""
