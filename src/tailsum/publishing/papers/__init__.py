"""The papers' tables and figures, the verdicts on them, and the replication report."""
