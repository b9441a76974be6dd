names: [I, II, III]
