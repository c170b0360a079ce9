"""SeaweedFS, a real S3 server, with one bucket on loopback."""

import json
import os
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from . import needs
from .check import Context, Failure, wait_until
from .process import Daemon, free_port

VERSION = "4.18"
BUCKET, KEY, REGION = "lake", "dummy", "us-east-1"


def use_dummy_keys() -> None:
    """For the children of this process, so that none looks for real ones."""
    os.environ.pop("AWS_SESSION_TOKEN", None)
    os.environ.update(AWS_ACCESS_KEY_ID=KEY, AWS_SECRET_ACCESS_KEY=KEY)
    os.environ.update(AWS_REGION=REGION, AWS_DEFAULT_REGION=REGION)
    os.environ.update(AWS_EC2_METADATA_DISABLED="true", no_proxy="127.0.0.1", NO_PROXY="127.0.0.1")


def _remove_sockets(pattern: str) -> None:
    for path in Path("/tmp").glob(pattern):
        path.unlink()


class Seaweed:
    """Starts at once. It checks signatures, and also takes requests that have none."""

    def __init__(self, context: Context) -> None:
        program, data = needs.conda_program("seaweedfs", VERSION, "weed"), context.directory / "seaweed"
        data.mkdir()
        use_dummy_keys()
        rights = {"actions": ["Admin", "Read", "Write", "List"]}
        keys = {"name": KEY, "credentials": [{"accessKey": KEY, "secretKey": KEY}]}
        (data / "s3.json").write_text(
            json.dumps({"identities": [keys | rights, {"name": "anonymous"} | rights]})
        )
        names = [
            f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")
        ]
        ports: set[int] = set()
        while len(ports) < len(names):
            ports.add(free_port())
        settings: dict[str, object] = {
            **dict(zip(names, ports, strict=True)),
            "dir": data,
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 1024,
            "volume.max": 32,
            "volume.preStopSeconds": 0,
            "filer.localSocket": data / "filer.sock",
            "s3": "true",
            "s3.config": data / "s3.json",
            "s3.localSocket": data / "s3.sock",
            "s3.port.iceberg": 0,
        }
        self.port = int(str(settings["s3.port"]))
        self.endpoint = f"http://127.0.0.1:{self.port}"
        # A young master pauses between the volumes that it makes, and holds up puts meanwhile.
        os.environ["WEED_MASTER_VOLUME_GROWTH_COPY_1"] = "1"
        for left in (f"seaweedfs-*-{port}.sock" for port in ports):
            context.cleanup.callback(_remove_sockets, left)
        daemon = Daemon(context, "seaweed", program, "server", *(f"-{k}={v}" for k, v in settings.items()))
        # It is slow to stop, and its data is not wanted.
        context.cleanup.callback(daemon.kill)
        wait_until(self._create_bucket, 60)

    def _create_bucket(self) -> None:
        self.request("PUT", "")
        if (status := self.request("PUT", "/ready", b"ready")[0]) != 200:
            raise Failure(f"SeaweedFS answers a put with {status}.")

    def request(
        self, method: str, path: str, body: bytes | None = None, headers: dict[str, str] | None = None
    ) -> tuple[int, bytes]:
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
                connection.request(method, f"/{BUCKET}{path}", body, headers or {})
                reply = connection.getresponse()
                return reply.status, reply.read()
        except (OSError, HTTPException) as error:
            raise Failure(f"SeaweedFS does not answer: {error}") from error

    def read(self, key: str) -> bytes:
        status, body = self.request("GET", quote(f"/{key}"))
        if status != 200:
            raise Failure(f"SeaweedFS answers {status} for {key}.")
        return body

    def sizes(self, prefix: str) -> dict[str, int]:
        """Of the objects whose keys start so, by the rest of the key."""
        found, query = {}, {"list-type": "2", "prefix": prefix}
        while True:
            status, body = self.request("GET", f"?{urlencode(query)}")
            if status != 200:
                raise Failure(f"SeaweedFS answers a listing with {status}.")
            page = ElementTree.fromstring(body)
            for entry in page.iterfind("{*}Contents"):
                found[entry.findtext("{*}Key", "").removeprefix(prefix)] = int(entry.findtext("{*}Size", ""))
            if not (token := page.findtext("{*}NextContinuationToken")):
                return found
            query["continuation-token"] = token
