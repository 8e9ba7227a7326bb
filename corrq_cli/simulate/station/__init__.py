"""The engines that run a `Station`: one plain event engine, and quicker loops for common stations. See `engines`."""
