"""Experiments are data: config → tasks → shards → merged results."""
