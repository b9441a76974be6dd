"""What a recording holds before anything is said about it, and a draft of its campaign."""
