"""Solving the equations of an equilibrium, exactly or with enclosures."""
