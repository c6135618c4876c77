"""The contest: each method's CPU time to a true error, from stored timings to pages."""
