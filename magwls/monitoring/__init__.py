"""Following a campaign while it is being recorded."""
