-- Addresses and prefixes in any spelling, without the inet extension. Names that start with bmplake_ are internal.
-- A macro copies its argument to each use, so `[x].apply(lambda v: ...)[1]` gives a long one a name.

-- Fails by a cast, as a filter that holds error() is no constant and would not reach the files.
CREATE OR REPLACE MACRO bmplake_refuse(p) AS ('not an address or a prefix: ' || p)::INTEGER;

CREATE OR REPLACE MACRO bmplake_hex_groups(groups) AS
    array_to_string(string_split(groups, ':').filter(lambda g: g <> '').apply(lambda g: CASE
        WHEN regexp_full_match(g, '\d+\.\d+\.\d+\.\d+')
        THEN array_to_string(string_split(g, '.').apply(lambda octet: printf('%02x', octet::UTINYINT)), '')
        ELSE printf('%04x', ('0x' || g)::USMALLINT)
    END), '');

-- The 128 bits of an address or a prefix's address, with IPv4 mapped.
CREATE OR REPLACE MACRO bmplake_bits(p) AS
    [string_split(if(contains(p, ':'), '', '::ffff:') || split_part(trim(p), '/', 1), '::')
        .apply(lambda half: coalesce(bmplake_hex_groups(half), ''))]
    .apply(lambda halves: CASE
        WHEN len(halves) = 1 AND length(halves[1]) = 32 THEN halves[1]
        WHEN len(halves) = 2 AND length(halves[1] || halves[2]) < 32 AND regexp_matches(p, ':|\d\.\d')
        THEN halves[1] || lpad(halves[2], (32 - length(halves[1]))::INTEGER, '0')
        ELSE bmplake_refuse(p)::VARCHAR
    END)[1].unhex()::BIT;

CREATE OR REPLACE MACRO bmplake_afi(p) AS if(contains(p, ':'), 2, 1);
CREATE OR REPLACE MACRO bmplake_offset(p) AS if(contains(p, ':'), 0, 96);
CREATE OR REPLACE MACRO bmplake_length(p) AS CASE
    WHEN NOT contains(p, '/') THEN 128 - bmplake_offset(p)
    WHEN split_part(p, '/', 2)::UTINYINT <= 128 - bmplake_offset(p) THEN split_part(p, '/', 2)::INTEGER
    ELSE bmplake_refuse(p)
END;
CREATE OR REPLACE MACRO bmplake_mask(ones) AS rpad(repeat('1', ones), 128, '0')::BIT;

-- A prefix's first and last address, to compare with prefix_addr.
CREATE OR REPLACE MACRO prefix_first(p) AS
    (bmplake_bits(p) & bmplake_mask(bmplake_offset(p) + bmplake_length(p)))::BLOB;
CREATE OR REPLACE MACRO prefix_last(p) AS
    (bmplake_bits(p) | ~bmplake_mask(bmplake_offset(p) + bmplake_length(p)))::BLOB;

-- RFC 5952: the first of the longest runs of zero groups becomes "::".
CREATE OR REPLACE MACRO bmplake_ipv6_text(digits) AS
    [':' || array_to_string(range(8).apply(lambda i: printf('%x', ('0x' || digits[4 * i + 1:4 * i + 4])::INTEGER)), ':') || ':']
    .apply(lambda groups: regexp_replace(
        groups, coalesce(list_max(regexp_extract_all(groups, '(?::0){2,}')) || ':', '^$'), '::'
    ))[1].regexp_replace('^:([^:])', '\1').regexp_replace('([^:]):$', '\1');

-- A prefix as the column `prefix` spells it.
CREATE OR REPLACE MACRO prefix_text(p) AS
    [hex(prefix_first(p))].apply(lambda digits: CASE
        WHEN starts_with(digits, '00000000000000000000FFFF') THEN if(contains(p, ':'), '::ffff:', '')
            || array_to_string([25, 27, 29, 31].apply(lambda i: ('0x' || digits[i:i + 1])::INTEGER), '.')
        ELSE bmplake_ipv6_text(digits)
    END)[1] || '/' || bmplake_length(p);

-- The first address of every prefix that covers this one, by length from 0.
CREATE OR REPLACE MACRO bmplake_supernets(p) AS
    [bmplake_bits(p)].apply(lambda bits:
        range(bmplake_length(p) + 1).apply(lambda n: (bits & bmplake_mask(bmplake_offset(p) + n))::BLOB))[1];
