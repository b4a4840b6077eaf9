"""The default method, which docs/method.md describes. Begin with `fit/preparation.py`."""
