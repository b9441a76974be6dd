degrees: [0]
