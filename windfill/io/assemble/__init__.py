"""From the contents of a site's files to its towers, and the way back to the files' rows."""
