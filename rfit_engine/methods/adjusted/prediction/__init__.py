"""What a fitted model stores, and its answers with their errors."""
