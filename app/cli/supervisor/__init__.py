"""What `rfit serve` runs on: a data folder, and a broker and a worker that it keeps alive."""
