"""A driver at many points, on this process's threads or on an executor."""
