"""Fits, and the models they end in."""
