"""Statements and their proofs, as parts of a document."""
