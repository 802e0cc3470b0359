//! What the code at one point of a pass may name, as the borrow checker sees it.

use super::tree::{Content, Member};

/// A place that can be named.
#[derive(Clone)]
pub(super) struct Place {
    /// The variable that it starts from.
    pub variable: String,
    /// What a method is called on: `node.a`, or the binding `a`.
    pub receiver: String,
    /// Whether the receiver is a reference to the place.
    pub is_reference: bool,
    pub member: Member,
}

impl Place {
    pub fn field(variable: &str, member: Member) -> Place {
        Place {
            variable: variable.to_owned(),
            receiver: format!("{variable}.{}", member.name),
            is_reference: false,
            member,
        }
    }

    pub fn binding(name: &str, member: Member) -> Place {
        Place { variable: name.to_owned(), receiver: name.to_owned(), is_reference: true, member }
    }

    /// The place itself, to read or to assign.
    pub fn itself(&self) -> String {
        format!("{}{}", if self.is_reference { "*" } else { "" }, self.receiver)
    }

    pub fn borrowed(&self, is_mutable: bool) -> String {
        let prefix = if self.is_reference {
            ""
        } else if is_mutable {
            "&mut "
        } else {
            "&"
        };
        format!("{prefix}{}", self.receiver)
    }
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    /// The members of nodes, children apart.
    pub places: Vec<Place>,
    /// Variables of type `i64`.
    pub ints: Vec<String>,
    /// The nodes of which no part is borrowed in a way that forbids using the whole.
    pub nodes: Vec<String>,
    /// Whether the variable in which the result is gathered is declared.
    pub has_total: bool,
    pub may_return: bool,
    pub may_break: bool,
    /// How many branches are open.
    pub depth: usize,
}

impl Scope {
    pub fn add(&mut self, places: impl IntoIterator<Item = Place>) {
        self.places.extend(
            places.into_iter().filter(|place| !matches!(place.member.content, Content::Children(..))),
        );
    }

    /// Forgets a variable that is shadowed or borrowed.
    pub fn hide(&mut self, variable: &str) {
        self.places.retain(|place| place.variable != variable);
        self.ints.retain(|name| name != variable);
        self.nodes.retain(|name| name != variable);
    }

    /// The scope while a part of each node is borrowed.
    pub fn borrowing(&self, is_mutable: bool) -> Scope {
        let mut inner = self.clone();
        if is_mutable {
            inner.nodes.clear();
            // These may go through `Deref`, which borrows the whole node.
            inner.places.retain(|place| place.member.content != Content::Data);
        }
        inner
    }

    pub fn in_closure(&self) -> Scope {
        Scope { may_return: false, may_break: false, ..self.clone() }
    }

    pub fn nested(&self) -> Scope {
        Scope { depth: self.depth + 1, ..self.clone() }
    }
}
