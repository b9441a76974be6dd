"""What the data say against the campaign's description of them."""
