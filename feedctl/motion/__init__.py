"""Feed laws, limits, the optimiser and the tables. Pure, in SI units."""
