amplitudes: [0.6, 0.8, 1.0]
