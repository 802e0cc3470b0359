//! A hash of all that a caller learns of a function's body. It is the same in every run.

use std::hash::{DefaultHasher, Hash, Hasher};

use itertools::Itertools;

use super::facts::{Access, Facts, Invocation, OutsideFacts};
use super::value::{Alias, Root, Value};
use crate::rust::types::typed::Instance;
use crate::rust::workspace::{FnId, Workspace};

impl Workspace {
    /// A hash of the summaries of some functions, and of which of the user's functions each calls. It leaves
    /// out what only a report shows: places in the source, and which functions are assumed to be pure.
    pub fn digest_of_summaries(&self, functions: impl IntoIterator<Item = FnId>) -> u64 {
        let mut hasher = DefaultHasher::new();
        for function in functions {
            let instance = Instance::generic(function);
            let callees = &self.typed_for_summary(&instance).calls;
            let callees =
                callees.iter().map(|&own| &self[own].header).filter(|own| !self.is_foreign(own.module));
            let callees = callees.map(|own| &own.path).sorted().dedup().collect_vec();
            (
                &self[function].header.path,
                self.has_unseen_names(function),
                callees,
                self.lines(&self.summary(&instance).facts),
            )
                .hash(&mut hasher);
        }
        hasher.finish()
    }

    /// Items are named by their paths, since their numbers depend on the order in which they are read.
    fn lines(&self, facts: &Facts) -> Vec<String> {
        let Facts { accesses, outside, invocations, stores, result, is_unknown } = facts;
        let OutsideFacts { accesses: locations, barrier, barrier_span: _, assumed: _ } = outside;
        let alias = |Alias { at, root, path, extent, mutable }: &Alias| match *root {
            Root::Global(id) => format!("{:?}", (at, &self[id].header.path, path, extent, mutable)),
            _ => format!("{:?}", (at, root, path, extent, mutable)),
        };
        let value = |value: &Value| value.0.iter().map(alias).sorted().collect_vec();
        let access = |Access { input, path, kind, span: _ }: &Access| format!("{:?}", (input, path, kind));
        let invocation = |Invocation { input, code, arguments, span: _ }: &Invocation| {
            format!("call {:?}", (input, value(code), arguments.iter().map(value).collect_vec()))
        };
        (accesses.iter().map(access))
            .chain(
                locations.iter().map(|(location, mode, _)| format!("{mode:?} {}", location.describe(self))),
            )
            .chain(invocations.iter().map(invocation))
            .chain(stores.iter().map(|(input, stored)| format!("store {:?}", (input, value(stored)))))
            .chain([format!("result {:?}", (value(result), barrier, is_unknown))])
            .sorted()
            .collect()
    }
}
