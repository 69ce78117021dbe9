"""Cams that make up for the drive's loops, and the limit check on the motion after those loops."""
