"""From YAML to a checked, frozen Sweep."""
