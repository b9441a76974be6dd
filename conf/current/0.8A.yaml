amplitudes: [0.8]
