"""Design calculations for the tooling around the drive. Stresses are worked in N, mm and MPa."""
