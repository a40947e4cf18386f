"""One reader for files as users have them.

A file passes through: `grid` (cells of text), `table` (header and body), `columns` and `units`,
`numbers`, `stamps` (what the clock read), `clock` (UTC), `intervals` or `meter`, and `gaps`.
"""
