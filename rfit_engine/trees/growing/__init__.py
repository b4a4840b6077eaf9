"""Grow interaction trees, keep them as flat arrays, and send patients down them."""
