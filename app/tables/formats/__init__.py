"""The binary formats. Only `sniffing` runs in the calling process; the parsers run in `child`."""
