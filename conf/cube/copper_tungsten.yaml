# The paper's material. The cube conducts and turns in the field, and the readout's zero is arbitrary.
name: copper_tungsten
ideal: false
conductivity: 2.0e+7  # S/m
readout_offset: 3.0e-3  # rad
