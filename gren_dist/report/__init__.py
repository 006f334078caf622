"""Results as HTML pages, for a browser or a notebook."""
