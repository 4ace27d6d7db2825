"""Periodic solutions and Floquet multipliers in floating point."""
