"""What a process needs before it works: its settings, the kernels and a port."""
