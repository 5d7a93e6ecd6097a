"""One module per verb. Heavy imports go inside the command, so that `--help` stays quick."""
