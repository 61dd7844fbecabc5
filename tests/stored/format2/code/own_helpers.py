"""A file that the plug-ins import, and which their hash therefore covers."""


def between(start, end, share):
    return start + share * (end - start)
