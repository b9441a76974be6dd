# The reference, with a readout thirty times as noisy: it outweighs the torque noise at f and 2f.
name: loud_readout
background: {readout_asd: 3.0e-6}
