"""The control socket, both ends: how several feedctl processes share one port."""
