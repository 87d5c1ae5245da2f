"""Orders that are placed at most once, alone or in batches."""
