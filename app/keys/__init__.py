"""API keys, and who may ask for what."""
