# A flight test mass. It conducts and turns in the field, and the readout's zero is arbitrary.
name: gold_platinum
ideal: false
conductivity: 3.3e+6  # S/m
readout_offset: 3.0e-3  # rad
