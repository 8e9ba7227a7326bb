"""Service proportional to the gap before the packet, with or without OFF periods."""
