"""Rows as tables, CSV, JSON and plots."""
