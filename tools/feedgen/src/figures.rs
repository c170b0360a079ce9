//! The shape of real traffic, in percent, rounded from public MRT files: a full table from AS3856
//! (2015), and RouteViews' updates (2026) and IPv6 table (2015).

use crate::random::Histogram;

/// From the full table. The top stays clear of the 4,096 bytes of an UPDATE.
pub(crate) const DUMP_PREFIXES_PER_UPDATE: Histogram =
    Histogram(&[(1, 1, 49.6), (2, 2, 15.8), (3, 5, 16.7), (6, 10, 8.1), (11, 100, 9.06), (101, 700, 0.77)]);

/// From the full table.
#[rustfmt::skip]
pub(crate) const IPV4_PREFIX_LENGTH: Histogram = Histogram(&[
    (13, 13, 0.09), (14, 14, 0.18), (15, 15, 0.31), (16, 16, 2.26), (17, 17, 1.29), (18, 18, 2.18),
    (19, 19, 4.44), (20, 20, 6.43), (21, 21, 6.83), (22, 22, 11.0), (23, 23, 9.4), (24, 24, 54.0),
    (25, 28, 0.33), (29, 30, 0.56), (32, 32, 0.63),
]);

/// From the IPv6 table.
#[rustfmt::skip]
pub(crate) const IPV6_PREFIX_LENGTH: Histogram = Histogram(&[
    (29, 29, 1.2), (30, 31, 0.5), (32, 32, 17.2), (33, 35, 2.3), (36, 36, 2.8), (37, 39, 1.1), (40, 40, 4.0),
    (41, 43, 0.9), (44, 44, 2.3), (45, 47, 3.2), (48, 48, 62.3), (56, 56, 0.3), (64, 64, 0.6),
]);

// The rest is from the updates, since the full table's paths and communities are unusually plain.

pub(crate) const CHURN_PREFIXES_PER_UPDATE: Histogram =
    Histogram(&[(1, 1, 76.1), (2, 2, 9.35), (3, 5, 8.15), (6, 10, 3.8), (11, 100, 2.38), (101, 700, 0.19)]);

#[rustfmt::skip]
pub(crate) const AS_PATH_LENGTH: Histogram = Histogram(&[
    (2, 2, 0.9), (3, 3, 14.5), (4, 4, 30.3), (5, 5, 21.9), (6, 6, 11.7), (7, 7, 5.2), (8, 8, 4.5),
    (9, 13, 9.6), (14, 26, 1.4),
]);

#[rustfmt::skip]
pub(crate) const COMMUNITIES: Histogram = Histogram(&[
    (0, 0, 23.6), (1, 1, 15.1), (2, 2, 12.8), (3, 3, 7.2), (4, 4, 8.2), (5, 5, 9.0), (6, 10, 14.4),
    (11, 14, 7.7), (15, 40, 2.0),
]);

pub(crate) const WITH_MED: f64 = 43.4;
pub(crate) const WITH_AGGREGATOR: f64 = 5.9;
pub(crate) const WITH_ATOMIC_AGGREGATE: f64 = 2.7;
pub(crate) const WITH_EXT_COMMUNITIES: f64 = 5.3;
pub(crate) const WITH_LARGE_COMMUNITIES: f64 = 10.3;
pub(crate) const WITH_OTC: f64 = 1.6;
pub(crate) const WITHDRAWN: f64 = 6.4;
/// How often a changing route changed, on average.
pub(crate) const EVENTS_PER_CHURNING_ROUTE: usize = 5;
