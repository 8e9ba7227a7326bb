"""The exact solvers. Nothing here knows about the command line, files or printing."""
