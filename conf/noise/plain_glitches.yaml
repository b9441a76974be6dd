# Made for one purpose: to try the paper's recipe where glitches and readout dropouts stand out in
# the raw torque, as the paper says that its own do. It models no real facility. The readout is
# 3,000 times quieter than the reference's, and the kicks are its largest and shortest.
name: plain_glitches
background:
  readout_asd: 3.0e-11
  kicks: {duration_s: [0.5, 2.0], size: [5.0e-11, 2.0e-10]}
