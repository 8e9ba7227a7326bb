"""A timeline with any service and any patience, by independent replications."""
