# As published: causal, on raw 10 Hz torque, with no drift terms. The width is our choice.
method: ai_wls
channels: 16
causal: true
features: torque
rows_per_period: 2000
segment_rows: 10000
drift_degree: -1
