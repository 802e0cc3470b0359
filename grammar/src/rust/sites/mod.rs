//! Finds the blocks that may start several traversals of one tree.

mod mentions;
mod rivals;
mod starts;
mod traversals;
mod visitors;

use itertools::Itertools;
use syn::{Expr, Pat};

use starts::Start;
pub use traversals::Traversals;
pub(crate) use traversals::{parameter_name, reaches_cycle};

use super::names::is_std;
use super::syntax::{MacroList, macro_name, name_of, untyped};
use super::types::{Scope, Ty};
use super::workspace::{FnId, Namespace, Workspace};
use crate::rust::syntax::visit::{self, Visit};

/// The methods of `Iterator` whose closure gets each item as it is.
const ITEM_BY_ITEM: [&str; 8] =
    ["map", "for_each", "filter_map", "flat_map", "any", "all", "try_for_each", "find_map"];

/// The macros of `std` whose arguments are plain expressions, each evaluated once.
pub(crate) const EAGER_MACROS: [&str; 8] =
    ["format", "print", "println", "eprint", "eprintln", "write", "writeln", "vec"];

/// Holds syntax that is not part of a file's tree.
pub(crate) type Parsed = elsa::FrozenVec<Box<Expr>>;

/// A block of a function. It is lowered, rewritten and proved on its own: the variables from
/// around it are state that it shares with the rest of the function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    /// The function.
    pub function: FnId,
    /// How many of the function's blocks open before this one. Its body is 0.
    pub block: usize,
}

/// A block, with the types of the variables around it.
pub(crate) struct Region<'w> {
    pub block: &'w syn::Block,
    pub scope: Scope<'w>,
}

impl Site {
    /// The blocks of a function in which two calls of traversals may both run, outermost first.
    pub fn candidates(traversals: &Traversals, function: FnId) -> Vec<Site> {
        let (workspace, source) = (traversals.workspace, &traversals.workspace[function]);
        let is_written = !source.header.is_test && !source.header.is_generated;
        let Some(body) = source.body().filter(|_| is_written) else { return Vec::new() };
        // Most functions are ruled out before any type is inferred. A call of itself is no start.
        let is_other = |name: &str| {
            workspace.functions_named(name).iter().any(|&own| own != function)
                || traversals.visitors().has_name(name)
        };
        let names_two = |counts: &dyn Fn(&str) -> bool| {
            !rivals::blocks(body, &|name| counts(&name_of(name)).then_some(0), &|_, _| true).is_empty()
        };
        if !names_two(&is_other)
            || traversals.visits(function)
            || !names_two(&|name| is_other(name) && traversals.name_walks(name))
        {
            return Vec::new();
        }
        let starts = Start::all_in(traversals, function);
        let start = |name: &syn::Ident| {
            let span = workspace.span(source.header.file, name.span());
            starts.iter().position(|own| own.span == span && own.callee != function)
        };
        // A traversal that leads back here only goes on with a walk.
        let is_new = |own: usize| !traversals.leads_to(starts[own].callee, function);
        let blocks =
            rivals::blocks(body, &start, &|a, b| starts[a].may_meet(&starts[b]) && is_new(a) && is_new(b));
        blocks.into_iter().map(|block| Site { function, block }).collect()
    }

    /// The same block of the same function in another version of the workspace.
    pub fn in_version(self, own: &Workspace, other: &Workspace) -> Option<Site> {
        Some(Site { function: same_function(own, self.function, other)?, ..self })
    }

    pub(crate) fn region(self, workspace: &Workspace) -> Option<Region<'_>> {
        regions(workspace, self.function).into_iter().nth(self.block)
    }
}

/// A function in another version of the workspace. Namesakes under different `cfg`s go by their order.
pub fn same_function(own: &Workspace, function: FnId, other: &Workspace) -> Option<FnId> {
    let header = &own[function].header;
    let namesakes = |workspace: &Workspace| {
        let named = workspace.functions_named(&header.name).into_iter();
        named.filter(|&namesake| workspace[namesake].header.path == header.path).collect_vec()
    };
    namesakes(other).get(namesakes(own).iter().position(|&namesake| namesake == function)?).copied()
}

/// The expressions of a function, each before its parts, with the variables around them.
/// The arguments of `format!` and the like are among them.
pub(crate) fn expressions<'w>(
    workspace: &'w Workspace,
    function: FnId,
    parsed: &'w Parsed,
) -> Vec<(&'w Expr, Scope<'w>)> {
    Regions::of(workspace, function, Some(parsed)).expressions
}

/// The blocks of a function, in the order in which they open.
pub(crate) fn regions(workspace: &Workspace, function: FnId) -> Vec<Region<'_>> {
    Regions::of(workspace, function, None).found
}

/// Goes through a function, declaring its variables on the way.
struct Regions<'w> {
    scope: Scope<'w>,
    found: Vec<Region<'w>>,
    expressions: Vec<(&'w Expr, Scope<'w>)>,
    /// Nothing if the expressions are not asked for.
    parsed: Option<&'w Parsed>,
}

impl<'w> Regions<'w> {
    fn of(workspace: &'w Workspace, function: FnId, parsed: Option<&'w Parsed>) -> Self {
        let mut walk = Regions {
            scope: Scope::of(workspace, function),
            found: Vec::new(),
            expressions: Vec::new(),
            parsed,
        };
        workspace[function].body().into_iter().for_each(|body| walk.visit_block(body));
        walk
    }

    fn declare(&mut self, pattern: &Pat, ty: Ty) {
        let (pattern, written) = untyped(pattern);
        let ty = written.map_or(ty, |written| self.scope.lower_type(written));
        for binding in self.scope.pattern(pattern, &ty) {
            self.scope.declare(&binding.name, binding.ty);
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.scope.clone();
        visit(self);
        self.scope = outer;
    }

    fn closure(&mut self, closure: &'w syn::ExprClosure, argument: Ty) {
        self.scoped(|inner| {
            closure.inputs.iter().for_each(|input| inner.declare(input, argument.clone()));
            inner.visit_expr(&closure.body);
        });
    }
}

impl<'w> Visit<'w> for Regions<'w> {
    fn visit_item(&mut self, _: &'w syn::Item) {}

    fn visit_block(&mut self, block: &'w syn::Block) {
        self.scoped(|inner| {
            // The first is the body, which the scope has entered already.
            if !inner.found.is_empty() {
                inner.scope.enter(block);
            }
            inner.found.push(Region { block, scope: inner.scope.clone() });
            visit::visit_block(inner, block);
        });
    }

    fn visit_macro(&mut self, call: &'w syn::Macro) {
        let Some(parsed) = self.parsed.filter(|_| EAGER_MACROS.contains(&&*macro_name(call))) else { return };
        let meaning = self.scope.workspace().resolve(self.scope.context(), &call.path, Namespace::Macro);
        if let Some(mut list) = MacroList::of(call).filter(|_| is_std(&meaning.path)) {
            list.values().for_each(|value| self.visit_expr(parsed.push_get(Box::new(value.clone()))));
        }
    }

    fn visit_local(&mut self, local: &'w syn::Local) {
        visit::visit_local(self, local);
        let ty = local.init.as_ref().map(|init| self.scope.type_of(&init.expr));
        self.declare(&local.pat, ty.unwrap_or_default());
    }

    fn visit_expr(&mut self, expression: &'w Expr) {
        self.expressions.extend(self.parsed.map(|_| (expression, self.scope.clone())));
        match expression {
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.declare(&test.pat, self.scope.type_of(&test.expr));
            }
            Expr::If(branch) => {
                self.scoped(|inner| {
                    inner.visit_expr(&branch.cond);
                    inner.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::While(_) => self.scoped(|inner| visit::visit_expr(inner, expression)),
            Expr::Match(branch) => {
                self.visit_expr(&branch.expr);
                let ty = self.scope.type_of(&branch.expr);
                for arm in &branch.arms {
                    self.scoped(|inner| {
                        inner.declare(&arm.pat, ty.clone());
                        inner.visit_arm(arm);
                    });
                }
            }
            Expr::ForLoop(each) => {
                self.visit_expr(&each.expr);
                self.scoped(|inner| {
                    inner.declare(&each.pat, inner.scope.item_type(&inner.scope.type_of(&each.expr)));
                    inner.visit_block(&each.body);
                });
            }
            Expr::MethodCall(call)
                if ITEM_BY_ITEM.iter().any(|name| call.method == name)
                    && let Ok(Expr::Closure(closure)) = call.args.iter().exactly_one()
                    && let Ty::Iterator { item, .. } = self.scope.type_of(&call.receiver) =>
            {
                self.visit_expr(&call.receiver);
                self.closure(closure, (*item).clone());
            }
            Expr::Closure(closure) => self.closure(closure, Ty::Unknown),
            _ => visit::visit_expr(self, expression),
        }
    }
}
