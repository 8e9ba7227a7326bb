"""Tables of points, from a file or from memory. A column is an option, a label or an earlier result."""
