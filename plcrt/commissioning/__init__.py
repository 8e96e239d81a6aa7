"""From an unknown tank to a tuned loop: probe, step test, logs, identify and tune."""
