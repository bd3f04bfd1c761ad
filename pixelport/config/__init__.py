"""Reads a config file and resolves it to a plan."""
