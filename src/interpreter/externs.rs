//! The host's implementations of a program's `extern` functions.

use std::collections::BTreeMap;
use std::fmt;

use index_vec::IndexVec;
use retreet_grammar::{ExternId, Program};

use super::{RunError, Survey};
use crate::tree::Value;

pub(super) type HostFunction<'a> = dyn Fn(&[Value]) -> Value + 'a;

/// Host functions by name. Each must be pure: the same arguments always give the same result.
///
/// ```
/// use retreet::{Externs, Value};
///
/// let externs = Externs::new().with("shout", |arguments| match arguments {
///     [Value::String(text)] => text.to_uppercase(),
///     _ => unreachable!("declared as `extern shout(string) -> string;`"),
/// });
/// ```
#[derive(Default)]
pub struct Externs<'a> {
    functions: BTreeMap<String, Box<HostFunction<'a>>>,
}

impl<'a> Externs<'a> {
    /// No functions.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a function. It receives arguments of the declared types, and must give the declared type.
    #[must_use]
    pub fn with<R: Into<Value>>(mut self, name: &str, function: impl Fn(&[Value]) -> R + 'a) -> Self {
        self.functions.insert(name.into(), Box::new(move |arguments| function(arguments).into()));
        self
    }
}

impl fmt::Debug for Externs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.functions.keys()).finish()
    }
}

/// Finds the function for each extern. One that the program calls anywhere must be there, so that
/// whether a program can run does not depend on the tree.
pub(super) fn link<'a>(
    program: &Program,
    survey: &Survey,
    externs: Option<&'a Externs<'a>>,
) -> Result<IndexVec<ExternId, Option<&'a HostFunction<'a>>>, RunError> {
    let linked = program.externs.iter().zip(&survey.extern_calls).map(|(declared, &call)| {
        match (externs.and_then(|externs| externs.functions.get(&declared.name)), call) {
            (None, Some(call)) => Err(RunError::MissingExtern { name: declared.name.clone(), call }),
            (function, _) => Ok(function.map(Box::as_ref)),
        }
    });
    linked.collect()
}
