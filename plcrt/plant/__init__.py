"""Tank models, and the server that stands in for the PLC."""
