"""The model fitted to a campaign's rows, and the one posterior that everything else reads."""
