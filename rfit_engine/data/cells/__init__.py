"""What a cell means, whether it came in a file, as JSON or in a frame."""
