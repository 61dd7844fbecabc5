"""A reader for each way of storing labelled images. `published.reading` picks one for a file."""
