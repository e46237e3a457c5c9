"""Errors, options, users' files, logs and the terminal. It imports no other folder."""
