"""Retry, permit, sign, send, classify. Nothing here knows a venue."""
