"""Read images: single files, and folders of classes."""
