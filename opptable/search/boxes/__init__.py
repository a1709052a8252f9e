"""The search for a cover by boxes (docs/boxes.md)."""
