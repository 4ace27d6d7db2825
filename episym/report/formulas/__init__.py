"""Typesetting expressions and models."""
