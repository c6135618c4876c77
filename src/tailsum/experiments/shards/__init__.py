"""From tasks to merged results: cutting them into jobs, running one, and merging their files."""
