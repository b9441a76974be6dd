"""The full model of a real test mass in a real apparatus, and its non-linear fit."""
