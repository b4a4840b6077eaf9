"""Work that waits for a worker: its steps, their leases, and the nudges that wake one."""
