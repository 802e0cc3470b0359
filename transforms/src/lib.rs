//! The rewrite engine.
