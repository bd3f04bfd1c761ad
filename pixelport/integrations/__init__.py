"""Talks to other programs. Each runs beside the server, and only if the config asks."""
