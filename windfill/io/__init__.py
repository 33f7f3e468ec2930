"""Files in and out. A file is read to its contents, assembled to towers, and written back."""
