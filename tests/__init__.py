"""A package, so that it comes before the stray `tests` that l5x installs."""
