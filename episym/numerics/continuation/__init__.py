"""Following curves of equilibria in floating point."""
