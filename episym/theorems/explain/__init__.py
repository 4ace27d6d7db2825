"""What is added to a verdict that is not proved: a correction, a cause or a repair."""
