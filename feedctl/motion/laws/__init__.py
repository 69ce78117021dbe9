"""The feed laws, one to a file."""
