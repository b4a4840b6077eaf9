"""Treatment effects from a fitted model."""
