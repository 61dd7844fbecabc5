"""Turn files into tables and shapes, whatever they are about.

`paths` and `download` find the files. `formats` opens them as a `Table`, and `shapes` as geometry.
`cells` and `dates` parse the values, and `cache` keeps the results.
"""
