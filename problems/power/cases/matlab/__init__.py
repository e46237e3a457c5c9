"""The part of MATLAB that case files use, read as data."""
