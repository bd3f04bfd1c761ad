"""`expect` on a network output: asks its controller whether it is there."""
