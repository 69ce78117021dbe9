"""The Delta ASDA-A2 drive: its parameters, its alarms and its driver."""
