"""Modbus: addresses, codecs, scaling, the poll plan and the bus workers."""
