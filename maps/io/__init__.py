"""Turn files into tables and shapes, whatever they are about.

`paths` and `download` find the files, `archives` unpacks them, and `formats` opens them as a
`Table` or as shapes. `columns` finds what each column holds. `cells`, `times` and `coordinates`
read the values for every input, and `cache` keeps the results.
"""
