"""The table in memory and in HDF5. No other package knows the file layout."""
