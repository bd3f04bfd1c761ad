"""Takes the place of an FPP (Falcon Player) in a show: MultiSync, and uploads from xLights."""
