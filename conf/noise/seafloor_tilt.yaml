# An ocean-bottom seismometer standing in for torque: train on one day, test on the next.
name: seafloor_tilt
folder: ../shared/data/seafloor-tilt
files: [2012-061.npy]
test_files: [2012-062.npy]
sample_rate_hz: 5
recording:
  signal: {quantity: torque, unit: N m}
scale_to_asd: 3.0e-13
