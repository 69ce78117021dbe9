"""The forms that a crank motion can take: speed over angle, or a spline in time."""
