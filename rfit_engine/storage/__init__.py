"""The model file, its header, and what is said of earlier formats."""
