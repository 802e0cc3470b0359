//! Write tree traversals as small separate passes, and ship them fused and parallel, with a proof
//! that nothing changed.
//!
//! ```
//! use retreet::{Externs, Program, Tree, Value, Verdict};
//!
//! let passes = Program::parse("passes.retreet", "
//!     Main(n) { Double(n); return Sum(n); }
//!     Double(n) { if (n == nil) return; n.v *= 2; Double(n.next); }
//!     Sum(n) { if (n == nil) return 0; return n.v + Sum(n.next); }
//! ")?;
//!
//! let verified = passes.fuse()?;
//! let fused = verified.program();
//! assert!(fused.text().contains("return DoubleSum(n);"));
//! assert!(matches!(passes.equiv(fused), Verdict::Proved));
//!
//! let list = Tree::from_json(r#"{"v": 1, "next": {"v": 20}}"#)?;
//! let output = fused.run(list, &[], &Externs::new())?;
//! assert_eq!(output.results, [Value::Int(42)]);
//! # Ok::<(), retreet::Error>(())
//! ```

// Much that the library finds is shown only by the command line. The default build checks these.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod bench;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compile;
mod error;
#[cfg(feature = "cli")]
mod graph;
mod interpreter;
mod oracle;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod probe;
mod program;
#[cfg(feature = "rust")]
mod rust;
mod search;
mod tradeoff;
mod transform;
mod tree;
mod verdict;
mod verifier;
mod witness;

pub use compile::{Project, build};
pub use error::Error;
pub use interpreter::Externs;
pub use program::{Output, Program};
#[cfg(feature = "rust")]
#[doc(hidden)]
pub use rust::attribute;
pub use transform::Verified;
pub use tree::{Tree, TreeError, Value};
pub use verdict::Verdict;
