"""The distributions of results: delays, waits and queue lengths.

A result's distribution is known only through its tail P(X > x), the complementary cumulative distribution function
(ccdf), and often only numerically. So it is a `Ccdf`, which gives tails and percentiles and nothing else. The
distributions that go into a model are `core.distributions`.
"""
