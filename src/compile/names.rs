//! Rust names for a program's names: ASCII, in snake case, no keyword, and distinct in their scope.
//!
//! They are ASCII because rustc's lints on other identifiers can only be allowed for a whole crate.

use heck::ToSnakeCase;
use index_vec::{Idx, IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{ExternId, FunctionId, MemberId, Program};
use rustc_hash::FxHashMap;

use super::specialize::Target;

const KEYWORDS: &str = "abstract as async await become box break const continue crate do dyn else enum \
    extern false final fn for gen if impl in let loop macro match mod move mut override priv pub ref \
    return self static struct super trait true try type typeof unsafe unsized use virtual where while yield";

/// What the generated functions call things of their own.
const RESERVED: [&str; 10] =
    ["host", "is_light", "max", "min", "plan", "root", "run", "select", "stack", "start"];

/// The names that all of a module's functions share.
pub struct Names {
    pub members: IndexVec<MemberId, String>,
    pub externs: IndexVec<ExternId, String>,
    /// Each function as it runs on a node.
    pub functions: IndexVec<FunctionId, String>,
    /// Each function as it runs on a light subtree.
    pub light_functions: IndexVec<FunctionId, String>,
    /// Each function as it runs on nil.
    pub nil_functions: IndexVec<FunctionId, String>,
}

impl Names {
    pub fn of(program: &Program) -> Self {
        let mut scope = Scope::of_values();
        let functions = scope.name_all(program.functions.iter().map(|function| &*function.name));
        Self {
            members: Scope::default().name_all(program.members.iter().map(|member| &*member.name)),
            externs: Scope::default().name_all(program.externs.iter().map(|host| &*host.name)),
            nil_functions: functions.iter().map(|name| scope.fresh(&format!("{name}_on_nil"))).collect(),
            light_functions: functions.iter().map(|name| scope.fresh(&format!("{name}_light"))).collect(),
            functions,
        }
    }

    pub fn function(&self, id: FunctionId, target: Target) -> &str {
        match target {
            Target::Node => &self.functions[id],
            Target::Light => &self.light_functions[id],
            Target::Nil => &self.nil_functions[id],
        }
    }
}

/// The names that are taken, each with the last number that was put behind it.
#[derive(Default)]
pub struct Scope(FxHashMap<String, usize>);

impl Scope {
    /// A scope for functions or variables.
    pub fn of_values() -> Self {
        Self(RESERVED.iter().map(|&name| (name.to_owned(), 1)).collect())
    }

    /// Keeps a Rust name from being given out.
    pub fn reserve(&mut self, name: &str) {
        self.0.entry(name.to_owned()).or_insert(1);
    }

    /// A name as close to `wanted` as is free.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let stem = spell(wanted);
        let mut name = stem.clone();
        while self.0.contains_key(&name) {
            let number = self.0.entry(stem.clone()).and_modify(|number| *number += 1).or_insert(1);
            name = format!("{}_{number}", stem.trim_end_matches('_'));
        }
        self.reserve(&name);
        name
    }

    /// Names that are good Rust already go first, and stay as they are. The outcome does not depend
    /// on the order of `wanted`, which optimizing may change.
    fn name_all<'a, I: Idx>(
        &mut self,
        wanted: impl ExactSizeIterator<Item = &'a str>,
    ) -> IndexVec<I, String> {
        let mut names = index_vec![String::new(); wanted.len()];
        for (index, name) in wanted.enumerate().sorted_by_cached_key(|&(_, name)| (spell(name) != name, name))
        {
            names[I::from_usize(index)] = self.fresh(name);
        }
        names
    }
}

fn spell(name: &str) -> String {
    let mut spelt = deunicode::deunicode(name).to_snake_case();
    if !spelt.starts_with(|first: char| first.is_ascii_lowercase()) {
        spelt.insert(0, 'x');
    }
    if name.strip_suffix('_') == Some(&spelt) || KEYWORDS.split(' ').contains(&&*spelt) {
        spelt.push('_');
    }
    spelt
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn good_names_stay_and_the_others_make_way() {
        let wanted = ["minWidth", "min_width", "type", "type_", "Self", "größe", "_1", "min_width_2"];
        let names: IndexVec<MemberId, _> = Scope::default().name_all(wanted.into_iter());
        let expected =
            ["min_width_3", "min_width", "type_2", "type_", "self_", "grosse", "x1", "min_width_2"];
        assert_eq!(names.raw, expected);
    }
}
