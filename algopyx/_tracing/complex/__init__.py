"""The traced complex array and number, each of which is two traced real ones."""
