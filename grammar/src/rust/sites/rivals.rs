//! The blocks in which two calls that may be traversals can both run. This goes by syntax alone, and
//! spares the lowering most blocks that are no sites.

use syn::Expr;

use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{name_of, words};

/// The numbers of the blocks that are the innermost around two such calls.
pub(super) fn blocks(body: &syn::Block, walks: &dyn Fn(&str) -> bool) -> Vec<usize> {
    let mut search = Search { walks, opened: 0, block: 0, has_call: false, found: Vec::new() };
    search.visit_block(body);
    search.found.sort();
    search.found.dedup();
    search.found
}

struct Search<'a> {
    walks: &'a dyn Fn(&str) -> bool,
    /// How many blocks have been opened, and the number of the innermost.
    opened: usize,
    block: usize,
    /// Whether such a call may have run in that block.
    has_call: bool,
    found: Vec<usize>,
}

impl Search<'_> {
    fn note(&mut self, is_call: bool) {
        self.found.extend((is_call && self.has_call).then_some(self.block));
        self.has_call |= is_call;
    }

    /// Whether some code has a call, apart from what came before it.
    fn apart(&mut self, visit: impl FnOnce(&mut Self)) -> bool {
        let before = std::mem::take(&mut self.has_call);
        visit(self);
        std::mem::replace(&mut self.has_call, before)
    }
}

impl Visit<'_> for Search<'_> {
    fn visit_item(&mut self, _: &syn::Item) {}

    fn visit_block(&mut self, block: &syn::Block) {
        let outer = std::mem::replace(&mut self.block, self.opened);
        self.opened += 1;
        let has_call = self.apart(|inner| visit::visit_block(inner, block));
        self.block = outer;
        self.note(has_call);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        words(&call.tokens).iter().for_each(|word| self.note((self.walks)(word)));
    }

    fn visit_expr(&mut self, expression: &Expr) {
        let has_call = match expression {
            Expr::If(branch) => {
                self.visit_expr(&branch.cond);
                self.apart(|inner| inner.visit_block(&branch.then_branch))
                    | self.apart(|inner| {
                        branch.else_branch.iter().for_each(|(_, other)| inner.visit_expr(other))
                    })
            }
            Expr::Match(branch) => {
                self.visit_expr(&branch.expr);
                branch.arms.iter().filter(|arm| self.apart(|inner| inner.visit_arm(arm))).count() > 0
            }
            Expr::MethodCall(call) => {
                visit::visit_expr(self, expression);
                (self.walks)(&name_of(&call.method))
            }
            Expr::Path(path) => {
                path.path.segments.last().is_some_and(|last| (self.walks)(&name_of(&last.ident)))
            }
            _ => return visit::visit_expr(self, expression),
        };
        self.note(has_call);
    }
}
