"""Scenarios in virtual time, their scores and plots, replay, and the demo."""
