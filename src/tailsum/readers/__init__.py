"""Readers of users' files. What is ambiguous is refused, with the file and the place."""
