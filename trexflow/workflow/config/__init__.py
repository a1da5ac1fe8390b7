"""The keys of a config, and loading one from YAML."""
