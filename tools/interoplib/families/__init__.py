"""Multicast, SR Policy, BGP-LS and mobile routes must have the fields that tshark and GoBGP read."""

from ..check import Check, Context, Failure
from ..collector import Collector
from . import tshark
from .lab import Lab
from .routes import ROUTES
from .wire import monitoring

PATIENCE = 15
# The router that `ROUTES` come from without GoBGP between.
DIRECT = "127.0.0.20"


def run(context: Context) -> None:
    collector = Collector(context)
    # GoBGP waits up to ten seconds before it connects, which is time for tshark.
    lab = Lab(context, collector)

    def holds(count: int) -> str:
        rows = collector.query(f"SELECT nlri, prefix FROM rib WHERE router = '{DIRECT}'")
        if len(rows) != count:
            raise Failure(f"`rib` has {len(rows)} routes, not {count}: {rows}")
        return f"{count} routes"

    router = collector.connect(DIRECT)
    router.sendall(b"".join(monitoring(route.announcement()) for route in ROUTES))
    context.expect("each written route has its own key", lambda: holds(len(ROUTES)), PATIENCE)
    context.expect("fields equal tshark's", lambda: tshark.agrees(collector, DIRECT, context.directory))
    router.sendall(b"".join(monitoring(route.withdrawal()) for route in ROUTES))
    context.expect("each written route is withdrawn", lambda: holds(0), PATIENCE)

    lab.announce()
    context.expect("announced: each view has GoBGP's routes", lab.views_are_full, PATIENCE)
    context.expect("fields equal GoBGP's", lab.fields_are_equal)
    lab.withdraw()
    context.expect("withdrawn: `rib` is empty, with the sessions still up", lab.views_are_empty, PATIENCE)
    context.expect("every message was decoded", collector.no_errors)
    collector.stop()


CHECK = Check("families", run, debian=("gobgpd", "tshark"))
