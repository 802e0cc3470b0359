//! Retreet.
