amplitudes: [0.6]
