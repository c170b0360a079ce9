"""Checks bmplake against other people's programs, all on loopback."""
