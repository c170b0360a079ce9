//! Views of the BGP messages that BMP carries.

mod as_path;
mod attributes;
pub mod community;
mod families;
mod message;
mod nlri;
mod notification;
mod open;
mod plausibility;
mod srv6;
mod treat_as_withdraw;
mod update;

pub use as_path::AsPath;
pub use attributes::{Attribute, Attributes, Known, NextHop, category};
pub use families::{Context, Description, FLOW_COMPONENTS};
pub use message::{HEADER_BYTES, Message, NOTIFICATION, OPEN, UPDATE, message_name};
pub use nlri::{Family, Layout, Nlri, NlriSummary, Prefix};
pub use notification::Notification;
pub use open::{AddPath, Capability, Open};
pub use plausibility::Oddities;
pub use srv6::ServiceSid;
pub use treat_as_withdraw::AttributeFaults;
pub use update::{Field, Framing, SoundAttributes, Update};
