"""The estimators, each behind `protocol.py`: `classic`, which is the paper's, and `adjusted`, the default."""
