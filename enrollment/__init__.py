"""Who is in the program, and on what terms."""
