"""What every client is made of. Nothing here knows a venue."""
