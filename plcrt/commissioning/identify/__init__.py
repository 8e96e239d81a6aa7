"""Fit tank models to a log by output error, choose one on held-out data, and judge it."""
