"""What the entry points do: typed configs in, files and printed text out."""
