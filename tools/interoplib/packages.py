"""`cargo install` from git, and the Debian package: each runs the main job outside the checkout."""

import dataclasses
import gzip
import os
import re
import shutil
import socket
from pathlib import Path

from .check import Check, Context, Failure, wait_until
from .collector import Collector
from .needs import ROOT
from .process import output

# Route Monitoring of 198.51.100.0/24 from 192.0.2.1, by the figures of RFC 7854 and RFC 4271.
MESSAGE = bytes.fromhex(
    "03 0000005f 00  00 00 0000000000000000 000000000000000000000000c0000201 0000fbf4 c0000201"
    f"0000000000000000 {'ff' * 16} 002f 02 0000 0014 40010100 4002060201 0000fbf4 400304c0000201 18c63364"
)


def collects(context: Context, name: str, program: Path) -> str:
    directory = context.directory / name
    directory.mkdir(exist_ok=True)
    collector = Collector(dataclasses.replace(context, bmplake=program, directory=directory))

    def send() -> None:
        try:
            with socket.create_connection(("127.0.0.1", collector.port), timeout=30) as router:
                router.sendall(MESSAGE)
                router.shutdown(socket.SHUT_WR)
                router.recv(1)
        except ConnectionRefusedError as error:
            raise Failure("it does not listen") from error

    wait_until(send)
    collector.stop()
    rows = collector.query("SELECT prefix, as_path FROM rib")
    if rows != [{"prefix": "198.51.100.0/24", "as_path": [64500]}]:
        raise Failure(f"its table is {rows}")
    return "one route in, one route out"


def tells_kafka(context: Context, program: Path, expected: str) -> str:
    """A list without brokers is refused by every build, and one without Kafka says that first."""
    settings = context.directory / "kafka.toml"
    settings.write_text('[[kafka]]\nbrokers = []\ntopic = "bmp"\n')
    try:
        output(program, "peers", "--config", settings)
    except Failure as refusal:
        if expected in str(refusal):
            return expected
        raise
    raise Failure("it took the settings")


def is_documented(root: Path) -> str:
    page = gzip.decompress((root / "usr/share/man/man1/bmplake-collect.1.gz").read_bytes()).decode()
    completions = root / "usr/share/bash-completion/completions/bmplake"
    output("bash", "-n", completions)
    if "listen" not in page or "--flush-interval" not in completions.read_text():
        raise Failure("a flag of collect is missing")
    return f"{len(list((root / 'usr/share/man/man1').iterdir()))} man pages"


def is_hardened(root: Path) -> str:
    unit = root / "lib/systemd/system/bmplake.service"
    # This exits with 1 above the threshold, which is out of 100.
    report = output("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
    names = re.findall(r"^SystemCallFilter=(.*)", unit.read_text(), re.MULTILINE)[0].split()
    groups = output("systemd-analyze", "syscall-filter", *(name for name in names if name.startswith("@")))
    if not {"io_uring_setup", "io_uring_enter"} <= {*names, *groups.split()}:
        raise Failure("its filter forbids io_uring")
    return report.strip().splitlines()[-1].strip()


def outlives_upkeep(root: Path) -> str:
    if "\nOOMPolicy=continue\n" not in (root / "lib/systemd/system/bmplake.service").read_text():
        raise Failure("systemd would stop the collector when the kernel kills its child")
    return "OOMPolicy=continue"


def can_reload(depends: str) -> str:
    if "procps" not in re.split(r"[,\s]+", depends):
        raise Failure(f"/bin/kill comes from procps, which is not among {depends}")
    return "it depends on procps"


def has_settings(root: Path) -> str:
    settings = root / "etc/bmplake/bmplake.toml"
    output(root / "usr/bin/bmplake", "--config", settings, "completions", "bash")
    if 'path = "/var/lib/bmplake/archive"' not in settings.read_text():
        raise Failure("its archive is not in the service's state directory")
    return "it loads"


def run(context: Context) -> None:
    installed, unpacked = context.directory / "cargo", context.directory / "deb"
    # A debug build of the last commit. It borrows the dependencies that the tests have compiled, and
    # nothing of ours, which Cargo would take as up to date.
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"
    target = context.directory / "target"
    ours = shutil.ignore_patterns("*bmplake*", "e2e*", "feedgen*", "incremental")
    if built.is_dir():
        shutil.copytree(built, target / "debug", ignore=ours)
    source = ["--git", ROOT.as_uri(), "--rev", output("git", "-C", ROOT, "rev-parse", "HEAD").strip()]
    flags: list[str | Path] = ["--locked", "--debug", "--root", installed, "--target-dir", target]
    output("cargo", "install", *source, *flags, "bmplake", seconds=1200)
    # The package needs Kafka, which that build lacks and the one under test has.
    package = output(ROOT / "tools/deb", context.bmplake, seconds=300).strip()
    output("dpkg-deb", "--extract", package, unpacked)
    depends = output("dpkg-deb", "--field", package, "Depends")
    Path(package).unlink()

    start = Path.cwd()
    context.cleanup.callback(os.chdir, start)
    os.chdir(context.directory)
    context.expect("cargo install collects", lambda: collects(context, "one", installed / "bin/bmplake"))
    context.expect("the package collects", lambda: collects(context, "two", unpacked / "usr/bin/bmplake"))
    context.expect(
        "cargo install says how to get Kafka",
        lambda: tells_kafka(context, installed / "bin/bmplake", "--features kafka"),
    )
    context.expect(
        "the package has Kafka",
        lambda: tells_kafka(context, unpacked / "usr/bin/bmplake", "expected a list of brokers"),
    )
    context.expect("the package has its settings", lambda: has_settings(unpacked))
    context.expect("the package has a manual and completions", lambda: is_documented(unpacked))
    context.expect("the unit is hardened and allows io_uring", lambda: is_hardened(unpacked))
    context.expect("the service outlives its upkeep", lambda: outlives_upkeep(unpacked))
    context.expect("the service can be reloaded", lambda: can_reload(depends))


CHECK = Check("packages", run, debian=("dpkg-dev", "git", "systemd"))
