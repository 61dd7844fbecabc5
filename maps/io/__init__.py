"""From bytes to tables: archives, encodings, sheets, dates, limits, the cache and downloads."""
