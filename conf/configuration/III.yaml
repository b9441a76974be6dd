names: [III]
