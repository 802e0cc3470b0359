//! The blocks in which two calls that may be rivals can both run. This spares the lowering most
//! blocks that are no sites.

use itertools::Itertools;
use proc_macro2::Ident;
use syn::Expr;

use crate::rust::syntax::identifiers;
use crate::rust::syntax::visit::{self, Visit};

/// The numbers of the blocks that are the innermost around two such calls. `call` numbers the call
/// that a name makes, if it is one that counts.
pub(super) fn blocks(
    body: &syn::Block,
    call: &dyn Fn(&Ident) -> Option<usize>,
    are_rivals: &dyn Fn(usize, usize) -> bool,
) -> Vec<usize> {
    let mut search = Search { call, are_rivals, opened: 0, block: 0, earlier: Vec::new(), found: Vec::new() };
    search.visit_block(body);
    search.found.sort();
    search.found.dedup();
    search.found
}

struct Search<'a> {
    call: &'a dyn Fn(&Ident) -> Option<usize>,
    are_rivals: &'a dyn Fn(usize, usize) -> bool,
    /// How many blocks have been opened, and the number of the innermost.
    opened: usize,
    block: usize,
    /// The calls that may have run in that block.
    earlier: Vec<usize>,
    found: Vec<usize>,
}

impl Search<'_> {
    fn note(&mut self, calls: Vec<usize>) {
        let mut pairs = self.earlier.iter().cartesian_product(&calls);
        self.found.extend(pairs.any(|(&a, &b)| (self.are_rivals)(a, b)).then_some(self.block));
        self.earlier.extend(calls);
    }

    fn note_name(&mut self, name: &Ident) {
        self.note((self.call)(name).into_iter().collect());
    }

    /// The calls in some code, apart from those that came before it.
    fn apart(&mut self, visit: impl FnOnce(&mut Self)) -> Vec<usize> {
        let before = std::mem::take(&mut self.earlier);
        visit(self);
        std::mem::replace(&mut self.earlier, before)
    }
}

impl Visit<'_> for Search<'_> {
    fn visit_item(&mut self, _: &syn::Item) {}

    fn visit_block(&mut self, block: &syn::Block) {
        let outer = std::mem::replace(&mut self.block, self.opened);
        self.opened += 1;
        let calls = self.apart(|inner| visit::visit_block(inner, block));
        self.block = outer;
        self.note(calls);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        identifiers(call.tokens.clone()).iter().for_each(|name| self.note_name(name));
    }

    fn visit_expr(&mut self, expression: &Expr) {
        match expression {
            Expr::If(branch) => {
                self.visit_expr(&branch.cond);
                let mut calls = self.apart(|inner| inner.visit_block(&branch.then_branch));
                if let Some((_, otherwise)) = &branch.else_branch {
                    calls.extend(self.apart(|inner| inner.visit_expr(otherwise)));
                }
                self.note(calls);
            }
            Expr::Match(branch) => {
                self.visit_expr(&branch.expr);
                let calls =
                    branch.arms.iter().flat_map(|arm| self.apart(|inner| inner.visit_arm(arm))).collect();
                self.note(calls);
            }
            // Such a loop is one step of the block around it.
            Expr::While(_) | Expr::Loop(_) => _ = self.apart(|inner| visit::visit_expr(inner, expression)),
            Expr::MethodCall(call) => {
                visit::visit_expr(self, expression);
                self.note_name(&call.method);
            }
            Expr::Path(path) if let Some(last) = path.path.segments.last() => self.note_name(&last.ident),
            _ => visit::visit_expr(self, expression),
        }
    }
}
