"""The integrators, and the choice among them."""
