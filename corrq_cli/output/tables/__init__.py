"""Tables for people: the answer first, in one panel, and then what was assumed and what was left out."""
