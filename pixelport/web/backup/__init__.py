"""A server's config, layout and state as one file, and the way back from it.

`archive` is the file's format, `public` takes the secrets out of a config, and `restoring` fits a
backup's config to the locks of this machine. Only the first backup or restore imports them.
"""
