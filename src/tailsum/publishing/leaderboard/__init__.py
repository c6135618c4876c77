"""The contest of all methods on the problems of the papers."""
