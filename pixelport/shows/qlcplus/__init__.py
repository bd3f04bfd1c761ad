"""QLC+ fixture definitions and workspaces."""
