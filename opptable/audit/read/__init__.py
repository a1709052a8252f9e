"""From a file to its arrays and sheets. Nothing here knows what the numbers mean, and nothing is run."""
