"""Equilibria and their linearisations."""
