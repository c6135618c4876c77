"""Digests of the code that a step runs, so that an edit reruns that step and no other."""
