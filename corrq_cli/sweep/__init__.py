"""From options and sheets to parameter points, and from points to rows."""
