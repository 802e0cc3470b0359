//! Which statements of a site may gain by a buffer. A wrong choice costs a fusion at most.

use quote::ToTokens;
use rustc_hash::FxHashSet;
use syn::{Expr, Stmt, UnOp};

use super::mentions::place;
use super::{Buffer, Output, declare};
use crate::names::{snake_case, unused};
use crate::rust::sites::Site;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{bare, called_name, flatten, name_of, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::Workspace;

/// A buffer for each statement that lends out a list which an earlier one has lent out too, where
/// the rule allows it. A visitor's buffer spans from its `let` to its last use.
pub fn candidates(workspace: &Workspace, site: Site) -> Vec<Buffer> {
    let Some(region) = site.region(workspace) else { return Vec::new() };
    let (block, mut scope) = (region.block, region.scope);
    let text = workspace.file(workspace[site.function].header.file).source.text();
    let (mut buffers, mut earlier, mut free) = (Vec::<Buffer>::new(), FxHashSet::default(), 0);
    for (index, statement) in block.stmts.iter().enumerate() {
        let mut loans = Loans { scope: &scope, found: Vec::new() };
        loans.visit_stmt(statement);
        let (found, before) = (loans.found, scope.clone());
        let declared = declare(&mut scope, statement);
        for (output, borrower) in found.iter().filter(|(output, _)| earlier.contains(output)) {
            let Some(end) = last_use(&scope, &block.stmts, index, &declared).filter(|_| index >= free) else {
                continue;
            };
            let wish = format!("{borrower}_{}", output.fields.last().unwrap_or(&output.variable));
            let name = unused(wish, |name| text.contains(name) || buffers.iter().any(|own| own.name == name));
            if let Some(buffer) = Buffer::new(&before, block, index..end + 1, output, &name) {
                buffers.push(buffer);
                free = end + 1;
            }
        }
        earlier.extend(found.into_iter().map(|(output, _)| output));
    }
    buffers
}

/// The last statement that may use a reference which the one at `start` leaves in its variables.
/// Nothing if the end of the block may.
fn last_use(scope: &Scope, statements: &[Stmt], start: usize, declared: &[String]) -> Option<usize> {
    let mut last = start;
    for name in declared {
        let ty = scope.variable(name).filter(|ty| scope.may_hold_reference(ty));
        let Some(ty) = ty else { continue };
        (!scope.has_effectful_drop(ty)).then_some(())?;
        let is_formatted =
            |own: &Stmt| flatten(own.to_token_stream()).iter().any(|token| token.may_format(name));
        last = last.max(statements.iter().rposition(|own| words(own).contains(name) || is_formatted(own))?);
    }
    Some(last)
}

/// Finds the places that a statement lends to a function or a struct, each with a word for the borrower.
struct Loans<'a, 'w> {
    scope: &'a Scope<'w>,
    found: Vec<(Output, String)>,
}

impl Loans<'_, '_> {
    fn note(&mut self, value: &Expr, borrower: &str, is_receiver: bool) {
        let (lent, is_borrowed) = match bare(value) {
            Expr::Reference(syn::ExprReference { mutability: Some(_), expr, .. }) => match bare(expr) {
                Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) => (&**expr, true),
                inner => (inner, true),
            },
            other => (other, false),
        };
        let Some((output, (_, ty))) =
            place(lent).and_then(|own| Some((own.clone(), own.resolve(self.scope)?)))
        else {
            return;
        };
        let is_mutable = is_borrowed || is_receiver || matches!(ty, Ty::Ref { mutable: true, .. });
        let is_list = !is_receiver && matches!(ty.dereferenced().std_name(), Some("Vec" | "String"));
        if is_mutable && (is_list || matches!(ty.dereferenced(), Ty::Adt { .. })) {
            self.found.push((output, borrower.to_owned()));
        }
    }
}

impl Visit<'_> for Loans<'_, '_> {
    fn visit_expr(&mut self, expression: &Expr) {
        let name = called_name(expression).unwrap_or_default();
        match expression {
            Expr::Call(call) => {
                // `Unwraps::new(out)` is named for its type.
                let owner = match bare(&call.func) {
                    Expr::Path(own) if name == "new" => own.path.segments.iter().rev().nth(1),
                    _ => None,
                };
                let name = snake_case(&owner.map_or(name, |owner| name_of(&owner.ident)));
                call.args.iter().for_each(|argument| self.note(argument, &name, false));
            }
            Expr::MethodCall(call) => {
                self.note(&call.receiver, &name, true);
                call.args.iter().for_each(|argument| self.note(argument, &name, false));
            }
            Expr::Struct(record) if let Some(last) = record.path.segments.last() => {
                let name = snake_case(&name_of(&last.ident));
                record.fields.iter().for_each(|field| self.note(&field.expr, &name, false));
            }
            _ => {}
        }
        visit::visit_expr(self, expression);
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
