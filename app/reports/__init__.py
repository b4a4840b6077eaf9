"""A model's evidence, as JSON and as a page."""
