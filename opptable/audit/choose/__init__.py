"""From a file's arrays and sheets to the one table that it holds, and the reading of it that physics confirms."""
