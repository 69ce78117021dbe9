"""Measuring the motion that the machine really makes, and correcting a cam table by it."""
