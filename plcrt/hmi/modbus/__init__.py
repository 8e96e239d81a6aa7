"""The operator's Modbus TCP port."""
