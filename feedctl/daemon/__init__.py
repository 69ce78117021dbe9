"""The shop-floor service: it holds one machine, watches its profiles, and serves the API and the panel."""
