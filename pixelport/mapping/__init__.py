"""From canvas channels to wire bytes: numpy in, numpy out. No I/O."""
