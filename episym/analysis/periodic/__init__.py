"""Periodic solutions and stroboscopic diagrams."""
