"""Fitting a model to case data: curves, losses, the search, intervals and comparisons."""
