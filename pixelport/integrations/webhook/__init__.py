"""`[alerts] webhook`: tells a web address when a fault starts and when it ends."""
