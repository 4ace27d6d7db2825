"""Canonical flows: the equations expanded, with each loss paired with its gains, however they were written."""
