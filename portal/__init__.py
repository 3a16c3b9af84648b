"""The site: settings, URLs, the command line, home pages and the demo."""
