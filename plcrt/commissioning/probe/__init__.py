"""Reads every point once, and names the likely cause of trouble."""
