"""The tape, and the transformations that turn it into its own derivatives."""
