//! The files and items of a workspace.

mod items;

pub use items::*;

pub use super::pending::{LoadError, Settings, Workspace};
