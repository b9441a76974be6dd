# As published: causal, on the torque, with a weight for each sample at 10 Hz.
method: ai_wls
causal: true
features: torque
rows_per_period: 2000
segment_rows: 10000

# What the paper leaves open. docs/paper.md gives the reasons and what each choice buys.
channels: 8
low_pass_rows: 70
torque_unit: 3.0e-11
difference_gain: 300
padded: false
drift_degree: 0  # each window's mean is removed
