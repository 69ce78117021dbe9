"""The RS-485 line: its frames, its timing and its faults."""
