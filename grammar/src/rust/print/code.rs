//! Rust text whose variables have no names yet, and the choice of those names.
//!
//! A variable keeps the name that it wishes for unless it would hide another one that is still
//! used. So a pass that shadows its own variables still does, and two passes never capture each other's.

use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::unused;
use crate::rust::syntax::spelled;

define_index_type! {
    /// A variable of the printed code.
    pub(super) struct Name = u32;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Fragment {
    Text(String),
    /// A use of a variable.
    Use(Name),
    /// A variable in a pattern. It is in scope from the next [`Fragment::Enter`] on.
    Bind(Name),
    /// `mut `, if the variable turns out to need it.
    Mut(Name),
    Enter,
    /// The name of a field. It is left out, with the colon after it, if a variable of that name follows.
    Field(String),
    /// The start and the end of a scope.
    Open,
    Close,
    /// A new line, and a change of indentation before it.
    Line(isize),
    Comment(String),
}

pub(super) type Code = Vec<Fragment>;

pub(super) fn text(text: impl Into<String>) -> Fragment {
    Fragment::Text(text.into())
}

/// Some pieces of code with a separator between them.
pub(super) fn joined(pieces: impl IntoIterator<Item = Code>, separator: &str) -> Code {
    Itertools::intersperse(pieces.into_iter(), vec![text(separator)]).flatten().collect()
}

pub(super) fn enclosed(before: impl Into<String>, code: Code, after: &str) -> Code {
    let mut all = [vec![text(before)], code, vec![text(after)]].concat();
    all.retain(|fragment| *fragment != text(""));
    all
}

/// Lines in braces, as a scope of their own.
pub(super) fn braced(mut lines: Code) -> Code {
    let Some(Fragment::Line(first)) = lines.first_mut() else { return vec![text("{}")] };
    *first = 1;
    [vec![text("{"), Fragment::Open], lines, vec![Fragment::Close, Fragment::Line(-1), text("}")]].concat()
}

#[derive(Clone, Debug, Default)]
pub(super) struct Variable {
    /// The names that it would like, the best first.
    pub wishes: Vec<String>,
    /// Whether it is declared elsewhere, or is an item, and so has its name already.
    pub is_fixed: bool,
    /// Whether the user wrote it, so that it chooses before the others.
    pub is_written: bool,
    pub is_mutated: bool,
    /// The names that code around its uses binds for itself.
    pub forbidden: Vec<String>,
}

#[derive(Default)]
pub(super) struct Names {
    pub variables: IndexVec<Name, Variable>,
    fixed: FxHashMap<String, Name>,
}

impl Names {
    pub fn add(&mut self, wishes: Vec<String>, is_written: bool) -> Name {
        self.variables.push(Variable { wishes, is_written, ..Variable::default() })
    }

    pub fn fixed(&mut self, name: &str) -> Name {
        let wishes = vec![name.trim_start_matches("r#").to_owned()];
        let variable = Variable { wishes, is_fixed: true, ..Variable::default() };
        *self.fixed.entry(name.to_owned()).or_insert_with(|| self.variables.push(variable))
    }

    /// The text of some code. `indentation` is that of its first line, and `unit` one level of it.
    pub fn write(&self, code: &Code, indentation: &str, unit: &str) -> String {
        let names = self.choose(code);
        let (mut out, mut depth, mut index) = (String::new(), 0_usize, 0);
        while let Some(fragment) = code.get(index) {
            match fragment {
                Fragment::Text(text) | Fragment::Comment(text) => out += text,
                Fragment::Use(name) | Fragment::Bind(name) => out += &names[*name],
                Fragment::Mut(name) if self.variables[*name].is_mutated => out += "mut ",
                Fragment::Field(field) => match shorthand(&code[index + 1..]) {
                    Some((skipped, name)) if names[name] == *field => index += skipped,
                    _ => out += field,
                },
                Fragment::Line(change) => {
                    depth = depth.saturating_add_signed(*change);
                    out.truncate(out.trim_end_matches([' ', '\t']).len());
                    out += &format!("\n{indentation}{}", unit.repeat(depth));
                }
                Fragment::Mut(_) | Fragment::Enter | Fragment::Open | Fragment::Close => {}
            }
            index += 1;
        }
        out
    }

    fn choose(&self, code: &Code) -> IndexVec<Name, String> {
        let (rivals, used) = self.rivals(code);
        let mut order: Vec<Name> = self.variables.indices().collect();
        order.sort_by_key(|&name| (!self.variables[name].is_fixed, !self.variables[name].is_written));
        let mut names: IndexVec<Name, String> = self.variables.iter().map(|_| String::new()).collect();
        for name in order {
            let Variable { wishes, is_fixed, forbidden, .. } = &self.variables[name];
            let is_taken = |wish: &str| {
                let written = spelled(wish);
                forbidden.iter().any(|own| own == wish)
                    || rivals[name].iter().any(|&rival| names[rival] == written)
            };
            let last = wishes.last().cloned().unwrap_or_else(|| "value".to_owned());
            let free = wishes.iter().find(|wish| *is_fixed || !is_taken(wish)).cloned();
            let chosen = free.unwrap_or_else(|| unused(last, is_taken));
            let is_idle = !(*is_fixed || used.contains(&name) || chosen.starts_with('_'));
            names[name] = if is_idle { unused(format!("_{chosen}"), is_taken) } else { spelled(&chosen) };
        }
        names
    }

    /// For each variable, those that must not have its name; and the variables that are used.
    fn rivals(&self, code: &Code) -> (IndexVec<Name, FxHashSet<Name>>, FxHashSet<Name>) {
        let mut rivals: IndexVec<Name, FxHashSet<Name>> =
            self.variables.iter().map(|_| FxHashSet::default()).collect();
        let (mut in_scope, mut scopes, mut binding, mut used) =
            (Vec::new(), Vec::new(), Vec::new(), FxHashSet::default());
        let mut part = |name: Name, others: &[Name]| {
            for &other in others.iter().filter(|&&other| other != name) {
                rivals[name].insert(other);
                rivals[other].insert(name);
            }
        };
        for fragment in code {
            match *fragment {
                Fragment::Use(name) => {
                    used.insert(name);
                    part(name, &in_scope[in_scope.iter().rposition(|&own| own == name).unwrap_or(0)..]);
                }
                Fragment::Bind(name) => {
                    part(name, &binding);
                    binding.push(name);
                }
                Fragment::Enter => in_scope.append(&mut binding),
                Fragment::Open => scopes.push((in_scope.len(), std::mem::take(&mut binding))),
                Fragment::Close => {
                    let (length, waiting) = scopes.pop().unwrap_or_default();
                    in_scope.truncate(length);
                    binding = waiting;
                }
                _ => {}
            }
        }
        (rivals, used)
    }
}

/// If a field's name is followed by a colon and one variable: how many fragments lie before that variable.
fn shorthand(rest: &[Fragment]) -> Option<(usize, Name)> {
    let is_colon =
        |fragment: &&Fragment| matches!(fragment, Fragment::Text(text) if matches!(text.trim(), ":" | ""));
    let skipped = rest.iter().take_while(is_colon).count();
    let mut after = rest[skipped..].iter().filter(|fragment| match fragment {
        Fragment::Text(text) => !matches!(text.trim(), "" | "ref" | "mut"),
        other => !matches!(other, Fragment::Mut(_) | Fragment::Enter),
    });
    match (after.next()?, after.next()?) {
        (Fragment::Use(name) | Fragment::Bind(name), Fragment::Text(end))
            if end.trim_start().starts_with([',', '}']) =>
        {
            Some((skipped, *name))
        }
        _ => None,
    }
}

/// Whether two pieces of code are the same but for their comments and the variables that they bind.
/// `same` maps the variables of the second to those of the first, and grows.
pub(super) fn is_alike(first: &Code, second: &Code, same: &mut FxHashMap<Name, Name>) -> bool {
    let is_code = |fragment: &&Fragment| !matches!(fragment, Fragment::Comment(_) | Fragment::Line(_));
    let [first, second] = [first, second].map(|code| code.iter().filter(is_code).collect_vec());
    first.len() == second.len()
        && first.into_iter().zip(second).all(|pair| match pair {
            (Fragment::Bind(a), Fragment::Bind(b)) | (Fragment::Mut(a), Fragment::Mut(b)) => {
                *same.entry(*b).or_insert(*a) == *a
            }
            (Fragment::Use(a), Fragment::Use(b)) => same.get(b).unwrap_or(b) == a,
            (a, b) => a == b,
        })
}
