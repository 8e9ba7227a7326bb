"""corrq. `corrq_cli.api` is public; every other module is internal and may change in any release."""

__version__ = "0.2.0"
