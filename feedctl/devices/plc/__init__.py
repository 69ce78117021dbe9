"""The FATEK FBs PLC: its program, its register map and its driver."""
