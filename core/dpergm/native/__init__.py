"""Turns plain-Python functions into cached machine code. All pointers live here."""
