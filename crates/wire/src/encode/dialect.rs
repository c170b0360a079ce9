//! The versions of BMP that the encoder can write.

/// BMP v3, or v4 as one revision of draft-ietf-grow-bmp-tlv numbers it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    V3,
    Rev17,
    Rev19,
    Rev20,
    Rev21,
}
