"""The ways to prove a statement about whole solutions."""
