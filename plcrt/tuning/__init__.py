"""Offline work: simulation, scores, plots and tuning."""
