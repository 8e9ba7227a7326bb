"""The command line: a small file for each command, the options that they share, and the run that follows.

Nothing that --help loads imports numpy: a command imports its model only when it is run.
"""
