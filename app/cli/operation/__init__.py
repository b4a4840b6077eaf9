"""The commands of whoever runs the service: serve, api, worker, migrate, check, keys and audit."""
