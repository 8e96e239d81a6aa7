"""plcrt: a soft PLC for tank level control."""

__version__ = "0.2.0"
