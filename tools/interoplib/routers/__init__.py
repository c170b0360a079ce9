"""FRR and GoBGP report to the collector, whose `rib` must equal what their command lines show.

After a reconnect GoBGP's BMP does not allow that. There the views that differ, and those in doubt, are named.
"""

from ..check import Check, Context
from . import tshark
from .lab import Lab
from .routes import each_family, one_of_several_paths


def run(context: Context) -> None:
    lab = Lab(context)

    lab.feed(each_family("add", 1) + each_family("add", 2))
    lab.feed(one_of_several_paths("add", 1, med=10) + one_of_several_paths("add", 2, med=20))
    lab.constrain("add", 1)
    lab.constrain("add", 2)
    lab.originate("network 192.0.2.128/25")
    lab.compare("announced", siblings=2, paths=2)
    lab.compare_path_ids("announced")

    lab.feed(each_family("add", 1, med=77) + one_of_several_paths("add", 2, med=5))
    lab.compare("changed", siblings=2, paths=2, med=77)
    lab.compare_path_ids("changed")

    lab.feed(each_family("del", 2) + one_of_several_paths("del", 1, med=10))
    lab.constrain("del", 2)
    lab.originate("no network 192.0.2.128/25")
    lab.compare("withdrawn", siblings=1, paths=1)
    lab.compare_path_ids("withdrawn")

    lab.switch_feeders("disable")
    lab.compare("peer down", siblings=0, paths=0)

    lab.feed(each_family("del", 1) + each_family("add", 3))
    lab.switch_feeders("enable")
    lab.compare("peer up again", siblings=1, paths=1)
    lab.compare_path_ids("peer up again")

    lab.collector.stop()
    lab.feed(each_family("del", 3) + each_family("add", 4) + each_family("add", 5))
    lab.collector.start()
    # GoBGP sends a new station its table without path identifiers, so there are none to compare.
    lab.compare("collector restarted", siblings=2, paths=1)

    # Before policy, later changes have identifiers and so miss the routes of that first dump. After policy,
    # GoBGP sends no withdrawal for those routes, which `doubt` does not show.
    lab.feed(each_family("del", 4) + each_family("add", 5, med=77))
    before, after = lab.gobgp_views("in-pre"), lab.gobgp_views("in-post")
    lab.compare("changed after the restart", siblings=1, paths=1, med=77, doubted=before + after)

    lab.switch_feeders("disable")
    lab.compare("reset, peer down", siblings=0, paths=0)
    lab.switch_feeders("enable")
    lab.compare("reset, peer up", siblings=1, paths=1, med=77)
    lab.compare_path_ids("reset, peer up")

    # GoBGP notices that its station has gone only when it has something to send.
    lab.collector.stop()
    lab.feed(one_of_several_paths("add", 1, med=10) + each_family("add", 6))
    lab.collector.start()
    # In the dump a prefix's second path replaces its first. There is no doubt until an identifier comes.
    lab.compare("restarted with two paths", siblings=2, paths=2, unnoticed=before[:1])

    context.expect("every message was decoded", lab.collector.no_errors)
    context.expect("fields equal tshark's", lambda: tshark.agrees(lab.collector, context.directory))
    lab.collector.stop()


CHECK = Check("routers", run, debian=("frr", "gobgpd", "tshark"))
