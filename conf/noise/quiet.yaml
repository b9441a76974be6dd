# The reference, a hundred times quieter.
name: quiet
background: {scale: 0.01}
