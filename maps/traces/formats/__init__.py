"""One reader for each format of trace, which returns a `RawTrace`.

A new format is a module here, and a line in `maps.traces.files`, which picks the reader for a file.
"""
