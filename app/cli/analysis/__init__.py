"""The commands that need no server: fit, predict, validate, summary and report."""
