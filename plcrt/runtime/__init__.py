"""The control process: the real-time scan, its start and its stop."""
