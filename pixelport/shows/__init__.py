"""Other programs' files: xLights shows, FSEQ sequences and QLC+ workspaces."""
