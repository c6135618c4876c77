"""A study's outputs. `study.render_study` writes them all.

The report goes through three steps. `profile` settles its numbers, so that each figure stands once.
`report` puts them into sentences (`headline`) and tables (`percentiles`, `breakdown`, `questions`),
made of `cells`. Then `study_page`, `workbook` and `as_text` each write that one report in a format.
"""
