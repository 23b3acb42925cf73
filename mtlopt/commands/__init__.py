"""The `mtlopt` command, one file a subcommand."""
