"""Complete history from paged endpoints. Nothing here knows HTTP."""
