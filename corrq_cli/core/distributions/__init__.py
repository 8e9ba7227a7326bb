"""The distributions that users give as DIST: of gaps, services, sizes and counts.

A `Distribution` is an input. It is a member of a named family, so its moments, transform and density are known, and it
can be sampled. The distribution of a result, such as a delay, has none of that: it is a `core.ccdf.base.Ccdf`.

Each is immutable and hashable, and is checked by whoever parses it. Its repr is part of the name of a simulation's
random stream, and so has a fixed form: a seed must give the same run in every release.
"""
