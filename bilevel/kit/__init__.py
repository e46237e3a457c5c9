"""Tools that know nothing of bilevel problems: errors, files, options, HiGHS and the terminal.

It imports no other folder.
"""
