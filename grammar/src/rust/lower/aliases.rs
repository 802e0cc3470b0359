//! Keeps a name for a node from outliving the way to that node.
//!
//! A reference into the tree is lowered as a path. That is right while rustc keeps the path
//! borrowed, which it does not do beyond a reference: after `let old = node.up; node.up = new;`,
//! `old` is still valid, and is no longer `node.up`. So code that may replace such a reference is
//! not read while a name leads through it.

use syn::Expr;

use super::place::{Place, Target, VariableId};
use super::template::Form;
use super::{Attempt, Body, Unread};
use crate::rust::effects::{Effects, UseKind};
use crate::rust::syntax::{bare, lone_name};
use crate::rust::types::Ty;
use crate::{MemberId, Path, Span};

impl Body<'_, '_> {
    /// Remembers a part of the tree if it holds a reference.
    pub(super) fn note_reference(&mut self, part: &Place) {
        let Some(path) = part.path().filter(|_| holds_reference(&part.ty)) else {
            return;
        };
        let reference = (self.members_to(path), part.ty.clone());
        if !self.references.contains(&reference) {
            self.references.push(reference);
        }
    }

    /// Fails if some code may replace a reference that a name in scope leads through.
    pub(super) fn check_aliases(&mut self, effects: &Effects, span: Span) -> Attempt<()> {
        let writes = effects.uses.iter().filter(|used| used.kind == UseKind::Write);
        let loans = effects.borrows.iter().filter(|borrow| borrow.mutable);
        let places =
            writes.map(|used| (&used.place, used.is_direct)).chain(loans.map(|loan| (&loan.place, false)));
        for (place, is_direct) in places {
            let Some(variable) = self.variable(&place.variable) else { continue };
            let own = self.variables[variable].place.clone();
            let Some(start) = own.path() else { continue };
            if is_direct && own.form != Form::Place && self.has_other_name(variable, start) {
                return Err(replaced(span));
            }
            if own.form == Form::Ref {
                continue;
            }
            let is_pointee = place.projections.is_empty() && !matches!(own.ty, Ty::Ref { .. });
            for target in self.reached(variable, &place.projections, false) {
                if let Target::Subtree(written) = target {
                    self.check_write(&written, is_pointee, span)?;
                }
            }
        }
        Ok(())
    }

    /// The same for a write of a subtree. With `is_pointee`, a reference at its top stays as it is.
    pub(super) fn check_write(&self, written: &Path, is_pointee: bool, span: Span) -> Attempt<()> {
        let written = self.members_to(written);
        for (members, ty) in &self.references {
            let is_replaced = members.starts_with(&written) && !(is_pointee && *members == written);
            // A name for the reference itself keeps it borrowed.
            let leads_through = |name: &VariableId| {
                let place = &self.variables[*name].place;
                let own = place.path().map(|path| self.members_to(path));
                own.is_some_and(|own| own.starts_with(members) && !(own == *members && place.ty == *ty))
            };
            if is_replaced && self.names.values().any(leads_through) {
                return Err(replaced(span));
            }
        }
        Ok(())
    }

    /// Whether the way to a place outside the tree follows a reference that may get another target.
    pub(super) fn loads_reference(&mut self, place: &Expr) -> bool {
        match bare(place) {
            Expr::Field(field) => {
                self.place(&field.base).is_some_and(|base| holds_reference(&base.ty))
                    || self.loads_reference(&field.base)
            }
            Expr::Reference(syn::ExprReference { expr, .. }) | Expr::Unary(syn::ExprUnary { expr, .. }) => {
                self.loads_reference(expr)
            }
            root => {
                let Some(variable) = lone_name(root).and_then(|name| self.variable(&name)) else {
                    return false;
                };
                let own = &self.variables[variable];
                own.place.form != Form::Place && self.findings.escaping.contains(&own.declaration)
            }
        }
    }

    /// Whether another variable in scope names the node of a variable, or one below it.
    fn has_other_name(&self, variable: VariableId, node: &Path) -> bool {
        let members = self.members_to(node);
        let others = self.names.values().filter(|&&other| other != variable);
        others
            .filter_map(|&other| self.variables[other].place.path())
            .any(|path| self.members_to(path).starts_with(&members))
    }

    /// The members from the function's node to another. An opaque list adds none.
    fn members_to(&self, path: &Path) -> Vec<MemberId> {
        let mut members = Vec::new();
        if let Some(element) = path.element {
            let (owner, list) = &self.lists[element];
            members = self.members_to(owner);
            members.extend(*list);
        }
        members.extend(path.steps.iter().copied());
        members
    }
}

fn replaced(span: Span) -> Unread {
    Unread { span, reason: "this may replace a reference that another variable was made from".to_owned() }
}

/// Whether a type is a reference, perhaps behind other pointers.
fn holds_reference(ty: &Ty) -> bool {
    matches!(ty, Ty::Ref { .. }) || ty.pointee().is_some_and(holds_reference)
}
