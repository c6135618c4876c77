# These override config/config.yaml, and --config overrides them.

# Jobs of up to a quarter of an hour.
shard_seconds: 900
