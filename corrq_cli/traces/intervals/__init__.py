"""Files that have a row for each interval, as `timeline`, `trace --counts` and `fit --counts` read them.

`shapes` turns a table that is laid out by day or across the page into rows. `when` finds each row's time, `series`
makes sure that the rows are of one series, and `headings` says what a value is. Each takes evidence, or asks.
"""
