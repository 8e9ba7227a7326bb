"""The corrq command line. Every module of this package is internal and may change in any release."""

__version__ = "0.1.0"
