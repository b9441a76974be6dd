names: [II]
