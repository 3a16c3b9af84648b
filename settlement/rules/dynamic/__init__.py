"""Day-Ahead Pricing (sheets 33.00–33.04) and Flex Price (sheets 34.00–34.05)."""
