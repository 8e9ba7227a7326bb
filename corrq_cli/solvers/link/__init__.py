"""Several flows on one link: in one FIFO line, or by priority."""
