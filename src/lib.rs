//! Retreet.

#[allow(dead_code, unused_imports)]
mod logic;
#[allow(dead_code)]
mod solver;
#[allow(dead_code, unused_imports)]
mod verifier;
