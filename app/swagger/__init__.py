"""The interactive page at /docs, and its examples."""
