"""The ordinary bill: rates and riders as dated data, and one engine that prices a month under them."""
