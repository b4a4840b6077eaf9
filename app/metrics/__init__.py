"""Prometheus metrics. No label holds a client's text: no id, name, alias or project."""
