//! Where a session came from.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// Whose a batch is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    pub session_id: Uuid,
    pub router: Vec<u8>,
    pub source: Option<SocketAddr>,
    pub collector: String,
}
