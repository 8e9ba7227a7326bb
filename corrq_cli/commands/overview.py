"""What the help and the manual say of corrq as a whole."""

DESCRIPTION = """Delays and losses of queues with correlated traffic, beside the textbook answer. An answer is exact for
the traffic that you describe, and each table says what that is.

A wait ends when service starts; a delay includes the service. Every numeric option takes a number (0.5, 1/3), a
list (0.1,0.2), a range START:STOP:STEP, or lin:START:STOP:COUNT or log:START:STOP:COUNT. The output is a table on a
terminal and CSV in a pipe.
"""
EXAMPLES = (
    "corrq link --link-rate 100M 'voice rate=10M size=200B priority=1' 'data rate=60M size=1500B' --percentiles 99.9",
    "corrq queue --arrival-rate 200/h --service-time 3min --solve servers --target p99=15min",
    "corrq trace examples/packets.csv --solve link-rate --target p99=5ms",
    "corrq proportional --alpha 1.08,1.1 --mix 0@0.1",
)
