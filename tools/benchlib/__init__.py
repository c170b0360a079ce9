"""The parts of tools/bench. It needs Linux and Python 3.11."""


class BenchError(Exception):
    """A measurement could not be made, or its result cannot be trusted."""
