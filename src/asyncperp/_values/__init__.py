"""Arguments in, JSON and models out, and times."""
