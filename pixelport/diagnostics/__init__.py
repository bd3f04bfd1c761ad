"""Says what is happening and why: notices, `explain`, `status` and `check`."""
