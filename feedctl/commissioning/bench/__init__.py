"""`feedctl bench`: proves the wiring, the typed PLC program and the device facts, in a safe order."""
