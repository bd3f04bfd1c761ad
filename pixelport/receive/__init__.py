"""From packets to the merged canvas: sources, frames, sync and loss. No sockets, no clock."""
