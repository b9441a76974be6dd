degrees: [0, 90]
