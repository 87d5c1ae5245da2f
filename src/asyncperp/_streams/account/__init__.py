"""The account stream. Only `audit` and `follower` do I/O, and nothing here knows a venue."""
