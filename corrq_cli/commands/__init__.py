"""One small file per command: its options, its help and the model it calls. No numpy is loaded here."""
