"""What a project may be called. The settings and the store both need it."""

DEFAULT_PROJECT = "default"  # holds whatever was made without a key
PROJECT_NAME = r"^\w[\w.-]{0,63}$"
