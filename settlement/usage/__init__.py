"""The pages that set a site's readings beside its events and its money."""
