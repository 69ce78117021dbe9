"""The axis: its states, push, start, stop and heartbeat."""
