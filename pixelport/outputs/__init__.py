"""From an output's frames to its device.

`driver.py` is the public interface, and `traits.py` all else that may be asked about an output.
Each module of `drivers/` answers both for one driver, so nothing else tests a driver's name.
"""
