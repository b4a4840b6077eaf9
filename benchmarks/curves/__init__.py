"""Curves over time, and the chances of levels, in trials whose truth is known."""
