//! BMP and BGP bytes: framing, borrowed views and an encoder.
