# How to read one series; docs/data.md explains each key.
file: null
column: null
unit: null
timezone: null
stamp: null
scale: 1.0
