"""The common cases of tracing, in C. Each gives None for any other case, which Python code then takes."""
