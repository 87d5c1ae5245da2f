"""Market data as a stream."""
