"""Sequences on the canvas and off it: the player, its schedule, and the recorder."""
