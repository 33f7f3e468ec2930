"""Quality control: which measurements are suspect. A new check is a module here."""
