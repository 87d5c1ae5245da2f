"""Buckets, the window guard and its stores. Nothing here knows HTTP."""
