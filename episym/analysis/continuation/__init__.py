"""Bifurcation diagrams and maps of regimes."""
