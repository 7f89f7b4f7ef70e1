"""Result files: tables as CSV, results stored in HDF5, and writing a folder whole or not at all."""
