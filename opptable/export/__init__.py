"""Files for firmware, other tools and people."""
