"""Networks whose messages keep their size.

A buffer counts the message in service. At equal times a departure comes first, then arrivals in the order of the
flows, and only then does a node choose whom to serve. Messages of equal rank are served in order of arrival.
"""
