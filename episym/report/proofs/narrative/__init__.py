"""Replaying a certificate, to record the steps that a reader needs."""
