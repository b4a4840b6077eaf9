"""A fitted model, and what it tells of a patient."""
