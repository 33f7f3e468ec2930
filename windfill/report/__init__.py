"""The HTML pages: one site's report, and the index of sites."""
