"""The smooth terms that a regression may use, and their sums over the patients."""
