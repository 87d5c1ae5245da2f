"""What the archive and the command line need to know of a venue. No client imports this."""
