"""What `asyncperp watch` knows, and its two ways to show it."""
