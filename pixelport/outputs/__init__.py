"""One file per driver, behind the interface in `driver.py`."""
