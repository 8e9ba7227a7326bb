"""corrq timeline: load and servers that change."""
