"""Declared and checked settings, with their messages. It knows nothing of control."""
