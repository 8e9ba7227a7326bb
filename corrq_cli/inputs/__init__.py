"""Users' text and files, turned into values."""
