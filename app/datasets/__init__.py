"""Uploaded trials."""
