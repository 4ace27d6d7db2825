"""Saving certificates, and checking them for a user."""
