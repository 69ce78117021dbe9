"""The PLC program on paper: its ladder diagram, its comment file, and the check of a printout."""
