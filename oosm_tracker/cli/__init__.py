"""The `oosm-tracker` command: one module for each subcommand."""
