"""Bringing a machine into service: finding its devices, examining them, and storing the drive's settings."""
