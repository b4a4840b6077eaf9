"""Names that stand for a model, and can move to another."""
