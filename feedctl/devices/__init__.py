"""The FATEK FBs PLC, with its program, and the Delta ASDA-A2 drive."""
