"""The routes that the feeder originates, in the words of `gobgp global rib`."""

ESI = "esi ARBITRARY 11:22:33:44:55:66:77:88:99"
MAC = "02:00:5e:10:00:01"
VPN = "rd 64496:1 rt 64496:100"
V4 = "nexthop 192.0.2.9"
V6 = "nexthop 2001:db8::9"
MULTIPATH = ("192.0.2.0/26", "2001:db8:ffff::/48")

# Each family's routes, where {n} tells one from its siblings.
TEMPLATES = [
    ("ipv4", f"198.51.{{n}}.0/24 {V4} aspath 64500,4200000000 large-community 64496:1:2"),
    ("ipv6", f"2001:db8:{{n}}::/48 {V6} aspath 64501 origin egp"),
    ("ipv4-mpls", f"203.0.{{n}}.128/25 10{{n}} {V4}"),
    ("ipv6-mpls", f"2001:db8:a{{n}}::/64 20{{n}}/300 {V6}"),
    ("vpnv4", f"10.{{n}}.0.0/17 label 40{{n}} {VPN} {V4}"),
    ("vpnv6", f"2001:db8:b{{n}}::/56 label 50{{n}} rd 192.0.2.9:7 rt 64496:100 {V6}"),
    ("evpn", f"a-d {ESI} etag {{n}} label 6001 {VPN} encap vxlan {V4}"),
    ("evpn", f"macadv {MAC} 192.0.2.10{{n}} {ESI} etag 0 label 6002 {VPN} encap vxlan {V4}"),
    ("evpn", f"multicast 192.0.2.9 etag {{n}} {VPN} encap vxlan {V4}"),
    ("evpn", f"esi 192.0.2.{{n}} {ESI} {VPN} {V4}"),
    ("evpn", f"prefix 10.5.{{n}}.0/24 gw 0.0.0.0 etag 0 label 6005 {VPN} encap vxlan router-mac {MAC} {V4}"),
    (
        "ipv4-flowspec",
        "match destination 192.0.2.{n}/32 protocol tcp destination-port >=137&<=139 ==8080 then discard",
    ),
    ("ipv6-flowspec", "match destination 2001:db8:f{n}::/48 protocol udp then discard"),
]


def each_family(verb: str, number: int, med: int = 10) -> list[str]:
    """Adds (`add`) or withdraws (`del`) a route of each template."""
    return [
        f"global rib -a {family} {verb} {template.format(n=number)} med {med} community 64496:{med}"
        for family, template in TEMPLATES
    ]


def one_of_several_paths(verb: str, path_id: int, med: int) -> list[str]:
    """GoBGP's command line can give several paths only to unicast prefixes."""
    return [
        f"global rib -a {family} {verb} {prefix} {next_hop} identifier {path_id} med {med}"
        for family, prefix, next_hop in zip(("ipv4", "ipv6"), MULTIPATH, (V4, V6), strict=True)
    ]
