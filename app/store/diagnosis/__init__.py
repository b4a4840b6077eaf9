"""Try each part of the service, and say what is wrong with it."""
