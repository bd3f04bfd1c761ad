"""xLights show folders: to a config, and back."""
