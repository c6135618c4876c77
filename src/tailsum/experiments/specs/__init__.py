"""The schemas of what users write: settings, papers, extras and models."""
