"""Signed tokens in place of keys: a record system's, and those of the hospital's sign-on."""
