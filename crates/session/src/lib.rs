//! One BMP session as a state machine: bytes and time in, attributed records out.
