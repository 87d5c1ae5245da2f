"""The account stream. Only `audit` and `stream` do I/O, and nothing here knows a venue."""
