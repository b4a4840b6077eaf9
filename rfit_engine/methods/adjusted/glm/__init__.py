"""The model on the link's scale, and the weighted regressions that improve it."""
