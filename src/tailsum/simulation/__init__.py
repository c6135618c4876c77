"""Tasks, chunks and tallies: how a method's replications are drawn, reproducibly and in shards."""
