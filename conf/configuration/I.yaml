names: [I]
