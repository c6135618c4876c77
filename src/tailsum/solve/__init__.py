"""From a question to its `Result`: which method runs, for how long, and what is reported."""
