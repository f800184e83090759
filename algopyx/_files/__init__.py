"""The file format of tapes. docs/format.md describes it."""
