//! Recognizes the assignments that permute the children of a function's own node, and refuses
//! every other assignment of a child: it could share, lose or move a subtree.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::Scope;
use crate::retreet::syntax::{Comments, Permutation, Statement, StatementKind};
use crate::retreet::written::{self, Expression, ExpressionKind, StatementKind::Assign};
use crate::{Diagnostic, MemberId, MemberKind, Pointer, Span};

impl<'a> Scope<'a> {
    /// The permutation that `statements` start with, and how many of them it takes.
    pub fn permutation(
        &mut self,
        statements: &'a [written::Statement],
    ) -> Result<Option<(Statement, usize)>, Diagnostic> {
        let first = &statements[0];
        let Assign(left, right) = &first.kind else { return Ok(None) };
        let permutation = if left.as_name().is_some_and(|name| name.text != "_") && self.is_child(right) {
            self.through_temporaries(statements)?
        } else if left.items().iter().any(|place| self.is_child(place)) {
            self.all_at_once(left.items(), right.items(), first.span)?
        } else {
            return Ok(None);
        };
        let taken = &statements[..permutation.spelling.len().max(1)];
        let span = first.span.to(taken[taken.len() - 1].span);
        let statement =
            Statement { kind: StatementKind::Permute(permutation), comments: joined(taken), span };
        Ok(Some((statement, taken.len())))
    }

    /// `(n.l, n.r) = (n.r, n.l);`
    fn all_at_once(
        &mut self,
        places: &'a [Expression],
        values: &'a [Expression],
        span: Span,
    ) -> Result<Permutation, Diagnostic> {
        if places.len() != values.len() {
            return Err(changes_shape(span, "not one child for each place"));
        }
        let moves: Vec<_> = (places.iter().zip(values))
            .map(|(to, from)| Ok((self.own_child(to)?, self.own_child(from)?)))
            .collect::<Result<_, Diagnostic>>()?;
        let (to, from): (FxHashSet<_>, FxHashSet<_>) = moves.iter().copied().unzip();
        if to.len() < moves.len() {
            return Err(changes_shape(span, "one child is assigned twice"));
        }
        if let Some(&(lost, _)) = moves.iter().find(|(child, _)| !from.contains(child)) {
            return Err(changes_shape(span, &format!("the old `{}` is lost", self.members.name(lost))));
        }
        Ok(Permutation { moves, spelling: Vec::new() })
    }

    /// `t = n.l; n.l = n.r; n.r = t;`, up to the first point where every child is back in the tree.
    fn through_temporaries(
        &mut self,
        statements: &'a [written::Statement],
    ) -> Result<Permutation, Diagnostic> {
        let mut shuffle = Shuffle::default();
        let mut spelling = Vec::new();
        for statement in statements {
            let Assign(left, right) = &statement.kind else { break };
            let from = match right.as_name() {
                Some(name) if shuffle.temporaries.contains_key(&*name.text) => {
                    Pointer::Temporary(name.text.to_string())
                }
                _ if self.is_child(right) || self.is_child(left) => Pointer::Child(self.own_child(right)?),
                _ => break,
            };
            let to = match left.as_name() {
                Some(name) if self.is_node(name) => break,
                Some(name) => self.temporary(name).map(|()| Pointer::Temporary(name.text.to_string()))?,
                None => Pointer::Child(self.own_child(left)?),
            };
            shuffle.assign(&to, &from);
            spelling.push((to, from));
            if shuffle.is_complete() {
                return Ok(Permutation { moves: shuffle.moves(&spelling), spelling });
            }
        }
        let first = statements[0].span;
        Err(if shuffle.slots.is_empty() {
            Diagnostic::error("a local cannot hold a node")
                .label(first, "")
                .hint("write the path where it is used; only a swap like `t = n.l; n.l = n.r; n.r = t;` may keep a child")
        } else {
            let last = statements[spelling.len() - 1].span;
            changes_shape(last, "after this, not every child is back in the tree")
                .label(first, "the swap starts here")
        })
    }

    fn is_child(&self, expression: &Expression) -> bool {
        matches!(&expression.kind, ExpressionKind::Path(_, members)
            if members.last().is_some_and(|last| self.members.kind(self.members.id(last)) == MemberKind::Child))
    }

    fn own_child(&mut self, expression: &'a Expression) -> Result<MemberId, Diagnostic> {
        if let ExpressionKind::Path(root, members) = &expression.kind
            && let [member] = &members[..]
            && self.root(root)?.is_none()
        {
            if self.is_child(expression) {
                return Ok(self.members.id(member));
            }
            return Err(changes_shape(expression.span, &format!("`{}` is not a child", member.text))
                .hint(format!("if it is meant to be one, declare it: `children {};`", member.text)));
        }
        Err(changes_shape(expression.span, "not a child of the function's own node"))
    }
}

/// Where the node's original children are, partway through a run of assignments.
#[derive(Default)]
struct Shuffle {
    /// What each assigned child holds now.
    slots: FxHashMap<MemberId, MemberId>,
    temporaries: FxHashMap<String, MemberId>,
    unread: FxHashSet<String>,
    /// For each child that is not in exactly one slot, how many more than one hold it.
    surplus: FxHashMap<MemberId, isize>,
}

impl Shuffle {
    fn assign(&mut self, to: &Pointer, from: &Pointer) {
        let child = match from {
            Pointer::Child(slot) => self.held_by(*slot),
            Pointer::Temporary(name) => {
                self.unread.remove(name);
                self.temporaries[name]
            }
        };
        match to {
            Pointer::Child(slot) => {
                self.count(self.held_by(*slot), -1);
                self.count(child, 1);
                self.slots.insert(*slot, child);
            }
            Pointer::Temporary(name) => {
                self.unread.insert(name.clone());
                self.temporaries.insert(name.clone(), child);
            }
        }
    }

    fn held_by(&self, slot: MemberId) -> MemberId {
        self.slots.get(&slot).copied().unwrap_or(slot)
    }

    fn count(&mut self, child: MemberId, change: isize) {
        let surplus = self.surplus.remove(&child).unwrap_or(0) + change;
        if surplus != 0 {
            self.surplus.insert(child, surplus);
        }
    }

    fn is_complete(&self) -> bool {
        self.surplus.is_empty() && self.unread.is_empty()
    }

    fn moves(&self, spelling: &[(Pointer, Pointer)]) -> Vec<(MemberId, MemberId)> {
        let assigned = spelling.iter().filter_map(|(to, _)| match to {
            Pointer::Child(slot) => Some(*slot),
            Pointer::Temporary(_) => None,
        });
        assigned.unique().map(|slot| (slot, self.held_by(slot))).collect()
    }
}

/// The comments of several statements as those of one: all but the last line's go above it.
fn joined(statements: &[written::Statement]) -> Comments {
    let mut joined = Comments { blank_line: statements[0].comments.blank_line, ..Comments::default() };
    for statement in statements {
        joined.leading.append(&mut joined.trailing);
        joined.leading.extend_from_slice(&statement.comments.leading);
        joined.trailing.clone_from(&statement.comments.trailing);
    }
    joined
}

fn changes_shape(span: Span, label: &str) -> Diagnostic {
    Diagnostic::error("this changes the shape of the tree")
        .label(span, label)
        .hint("a function may only permute the children of its own node, as in `(n.l, n.r) = (n.r, n.l);`")
}
