"""Plan, check and run feed laws on crank-driven machines."""
