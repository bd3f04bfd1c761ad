"""Sockets, sources, merging and the clock."""
