"""LaTeX that goes into a manuscript as it is: text, tables and figures."""
