"""Interaction trees: splitting a node, growing a forest, resampling, and the jackknife."""
