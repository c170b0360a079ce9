"""Child processes and the ports they listen on."""

import shlex
import socket
import subprocess
from pathlib import Path

from .check import Context, Failure


def free_port(address: str = "127.0.0.1") -> int:
    with socket.create_server((address, 0)) as server:
        return int(server.getsockname()[1])


def output(*command: str | Path, seconds: float = 60) -> str:
    """Runs a command to its end, which must be a success."""
    shown = shlex.join(map(str, command))
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=seconds
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(f"{shown}: {error}") from error
    if done.returncode != 0:
        raise Failure(f"{shown} ended with status {done.returncode}:\n{done.stdout}{done.stderr}".strip())
    return done.stdout


class Daemon:
    """A child that logs to NAME.log in the check's directory, and ends with the check at the latest."""

    def __init__(self, context: Context, name: str, *command: str | Path) -> None:
        self.log = context.directory / f"{name}.log"
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=context.directory
            )
        context.cleanup.callback(self.stop)

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def stop(self) -> int:
        """Returns the exit status."""
        self._child.terminate()
        try:
            return self._child.wait(20)
        except subprocess.TimeoutExpired:
            self._child.kill()
            return self._child.wait()
