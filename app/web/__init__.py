"""What all routes share: errors, request bodies, paging and the running service."""
