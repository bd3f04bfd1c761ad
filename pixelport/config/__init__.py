"""Reads a config file and resolves it to a plan.

`schema.py` declares the keys, `tables.py` reads them, and `load.py` has a module for each table
resolve them. Nothing stops at the first error, so that one run reports them all.
"""
