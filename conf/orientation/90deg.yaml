degrees: [90]
