"""The default estimator. docs/method.md describes its steps; `preparation` and `estimator` take them."""
