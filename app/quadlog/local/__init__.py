"""A database in a folder of this machine."""
