amplitudes: [1.0]
