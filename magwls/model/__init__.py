"""The one model of a run: its parameters, its components, and their rows and derivatives."""
