"""Sockets that come back, and the streams that are built on them. Nothing here knows a venue."""
