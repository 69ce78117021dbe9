"""The RS-485 wire: its frames, its timing and its faults."""
