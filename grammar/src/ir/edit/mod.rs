//! Building and changing the IR: what rewrites, lowerings and back ends share.

mod build;
mod comments;
mod locals;
mod nil;
mod visit;

pub use build::*;
pub use comments::*;
pub use locals::*;
pub use nil::*;
pub use visit::*;
