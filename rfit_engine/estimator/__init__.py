"""The engine as a class in scikit-learn's manner."""
