"""The result: its tables, its HDF5 file and its export."""
