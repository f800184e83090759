"""The operations: for each one its shape, its derivative rules and the kernel that runs it."""
