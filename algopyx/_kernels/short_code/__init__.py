"""The interpreter of short code, in which an operation on a short array is one threaded instruction."""
