# Free decays of the Michigan State torsion balance, all on one wire.
name: cavendish_msu
folder: ../shared/data/cavendish-msu
files: [20171010_cavendish_trial.txt, 20171024_driven_osc_2_decay.txt]
test_files: [20171024_cavendish_decay_ccw_1.txt]
pendulum: {inertia: 1.4208e-4, resonance_hz: 4.912e-3, quality_factor: 11.5}
recording:
  time: {column: 0}
  signal: {column: 1, quantity: angle, unit: mrad}
