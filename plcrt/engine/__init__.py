"""The deterministic step from (readings, commands, dt) to outputs."""
