"""Text and voice notices."""
