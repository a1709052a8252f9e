"""Finding good patterns. Nothing here is trusted: every pattern is checked before it is stored."""
