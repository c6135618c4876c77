"""Turns a paper's file into artefacts, checking every task before any job starts."""
