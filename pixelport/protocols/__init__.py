"""Bytes to packets and back. No sockets, no clock."""
