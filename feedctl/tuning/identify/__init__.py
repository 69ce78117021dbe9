"""Measuring a machine's masses, friction and home offset from the torque of a few gentle runs."""
