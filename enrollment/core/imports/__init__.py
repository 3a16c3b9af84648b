"""The one import pattern: a list's columns, a table read by them, and what loading it did."""
