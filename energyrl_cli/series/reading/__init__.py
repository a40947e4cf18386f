"""One reader for files as users have them.

A file passes through: `grid` (cells of text), `table` (header and body), `time_columns` (what the clock
read), `columns`, `numbers` and `column_units`, `timeline` with `clock` (UTC), `intervals` or `meter`, and
`gaps`. If a step has a doubt, `advice` words the message.
"""
