"""The studies of the RFIT paper, repeated with `classic`."""
