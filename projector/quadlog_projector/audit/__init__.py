"""Deciding events apart from the log: to verify it, to ask what if, and to check files."""
