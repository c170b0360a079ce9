"""One module per named section; each has `run(bench) -> Table`."""
