"""One module for each driver, holding all that is known about it."""
