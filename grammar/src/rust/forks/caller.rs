//! The calls of a function that lead to twins, and how they read there.
//!
//! A twin has one more parameter, its depth. Each of its calls asks whether to go on splitting, and
//! goes to a twin or to the original. Both do the same, so the answer does not matter.

use std::ops::Range;

use itertools::Itertools;
use quote::ToTokens;
use syn::Expr;

use super::footprint::Lenders;
use super::text::{self, Edit, encloses};
use super::threads::Helpers;
use crate::Span;
use crate::rust::sites::expressions;
use crate::rust::syntax::{arguments, bytes, lone_name, spelled, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, ModuleId, Workspace};

/// A call of a function that gets a twin, or its name as a value.
pub(super) struct Call<'w> {
    pub expression: &'w Expr,
    pub callee: FnId,
    /// What to write instead of which bytes, to name the twin.
    renaming: Edit,
}

/// A function, with its calls of functions that get twins.
pub(super) struct Caller<'w> {
    pub workspace: &'w Workspace,
    pub function: FnId,
    pub helpers: &'w Helpers,
    /// The text of its file.
    pub source: &'w str,
    /// None lies inside another.
    pub calls: Vec<Call<'w>>,
    pub lenders: Lenders,
    pub expressions: Vec<(&'w Expr, Scope<'w>)>,
    words: Vec<String>,
}

pub(super) fn twin_name(workspace: &Workspace, function: FnId) -> String {
    format!("{}_parallel", workspace[function].header.name)
}

impl<'w> Call<'w> {
    /// Nothing if the twin could not be named from `caller`.
    fn new(workspace: &Workspace, caller: FnId, expression: &'w Expr, callee: FnId) -> Option<Self> {
        let (name, header) = (twin_name(workspace, callee), &workspace[callee].header);
        let from = Scope::of(workspace, caller).context().module;
        let path = match expression {
            Expr::MethodCall(call) => {
                return Some(Call { expression, callee, renaming: (bytes(&call.method), name) });
            }
            Expr::Call(call) if let Expr::Path(path) = &*call.func => &path.path,
            Expr::Path(path) => &path.path,
            _ => return None,
        };
        let last = bytes(&path.segments.last()?.ident);
        let is_around = workspace.ancestors(from).any(|own| own == header.module)
            && workspace.named_module(from) == workspace.named_module(header.module);
        let renaming = if workspace[callee].owner.is_some() {
            (last, name)
        } else if is_around && path.segments.len() == 1 {
            (bytes(path).start..last.end, name)
        } else {
            let is_in_sight = |module: ModuleId| {
                let own = &workspace[module];
                !own.is_block && workspace.is_visible(from, own.header.module, &own.header.visibility)
            };
            workspace.ancestors(header.module).all(is_in_sight).then_some(())?;
            let modules = header.path.split("::").skip(1).collect_vec();
            let modules = modules.split_last()?.1.iter().map(|own| spelled(own) + "::").join("");
            (bytes(path).start..last.end, format!("crate::{modules}{name}"))
        };
        Some(Call { expression, callee, renaming })
    }

    pub fn is_value(&self) -> bool {
        matches!(self.expression, Expr::Path(_))
    }
}

impl<'w> Caller<'w> {
    pub fn new(
        workspace: &'w Workspace,
        function: FnId,
        helpers: &'w Helpers,
        has_twin: &dyn Fn(FnId) -> bool,
    ) -> Self {
        let (source, expressions) =
            (&workspace[function], expressions(workspace, function, &helpers.macro_arguments));
        let file = workspace.file(source.header.file);
        let mut calls: Vec<Call> = Vec::new();
        for (expression, scope) in &expressions {
            let is_outermost =
                || calls.last().is_none_or(|last| !encloses(&bytes(last.expression), &bytes(expression)));
            if matches!(expression, Expr::Call(_) | Expr::MethodCall(_) | Expr::Path(_))
                && let Some(callee) = scope.callee(expression).filter(|&callee| has_twin(callee))
                && workspace[workspace[callee].header.module].krate == workspace[source.header.module].krate
                && is_outermost()
            {
                calls.extend(Call::new(workspace, function, expression, callee));
            }
        }
        let lenders = source.body().map(|body| Lenders::of(body, file.edition)).unwrap_or_default();
        // Format strings name variables too.
        let text = &file.source.text()[bytes(source.signature()).start
            ..source.body().map_or(0, |body| bytes(body).end).max(bytes(source.signature()).end)];
        let words = text
            .split(|own: char| !own.is_alphanumeric() && own != '_')
            .map(str::to_owned)
            .unique()
            .collect();
        Caller {
            workspace,
            function,
            helpers,
            source: file.source.text(),
            calls,
            lenders,
            expressions,
            words,
        }
    }

    /// The type of a variable, with what is known from the parameters that it is passed to.
    pub fn refined(&self, variable: &str, ty: Ty) -> Ty {
        let passed = self.calls.iter().flat_map(|call| {
            let types = Scope::of(self.workspace, call.callee).parameter_types();
            arguments(call.expression).unwrap_or_default().into_iter().zip(types)
        });
        let is_borrow = |argument: &Expr| matches!(argument, Expr::Reference(borrow) if lone_name(&borrow.expr).is_some_and(|own| own == variable));
        let mut declared = passed.filter(|(argument, _)| !ty.is_complete() && is_borrow(argument));
        let declared = declared.find_map(|(_, own)| {
            own.pointee().filter(|own| own.std_name().is_some() && own.std_name() == ty.std_name()).cloned()
        });
        declared.map_or_else(|| ty.clone(), |declared| ty.refined(&declared))
    }

    /// The same call, of the twin.
    pub fn of_twin(&self, call: &Call, depth: &str) -> String {
        let range = bytes(call.expression);
        let last = match call.expression {
            Expr::Call(syn::ExprCall { args, .. }) | Expr::MethodCall(syn::ExprMethodCall { args, .. }) => {
                args.last()
            }
            _ => None,
        };
        let argument = match last.map(|last| bytes(last).end) {
            Some(end) => (end..end, format!(", {depth}")),
            None => (range.end - 1..range.end - 1, depth.to_owned()),
        };
        text::edited(self.source, range, &[call.renaming.clone(), argument])
    }

    fn choice(&self, index: &str, split: &str, whole: &str) -> String {
        let (test, depth) = (self.helpers.should_split(), self.fresh("depth", &[]));
        format!("if {test}({index}, {depth}) {{ {split} }} else {{ {whole} }}")
    }

    /// A call of a function that was named as a value.
    pub fn applied(&self, call: &Call, argument: &str, index: &str) -> String {
        let (range, depth) = (bytes(call.expression), self.fresh("depth", &[]));
        let twin = text::edited(self.source, range.clone(), std::slice::from_ref(&call.renaming));
        self.choice(
            index,
            &format!("{twin}({argument}, {depth} + 1)"),
            &format!("{}({argument})", self.text(range)),
        )
    }

    /// Some bytes as the code of a task, which is the `index`th of those that start together.
    pub fn redirected(&self, range: Range<usize>, index: &str) -> String {
        text::edited(self.source, range.clone(), &self.redirections(&range, index))
    }

    /// Some bytes with edits, and with the other calls redirected.
    pub fn copied(&self, range: Range<usize>, mut edits: Vec<Edit>) -> String {
        edits.extend(self.redirections(&range, "0"));
        text::edited(self.source, range, &edits)
    }

    fn redirections(&self, within: &Range<usize>, index: &str) -> Vec<Edit> {
        let deeper = format!("{} + 1", self.fresh("depth", &[]));
        let redirect = |call: &Call| {
            let range = bytes(call.expression);
            let text = match call.is_value() {
                true => {
                    let count = self.workspace[call.callee].signature().inputs.len();
                    let names = (0..count)
                        .map(|at| {
                            self.fresh(
                                &if at == 0 { "child".to_owned() } else { format!("argument_{at}") },
                                &[],
                            )
                        })
                        .join(", ");
                    return (range, format!("|{names}| {}", self.applied(call, &names, index)));
                }
                false => self.choice(index, &self.of_twin(call, &deeper), self.text(range.clone())),
            };
            let next = self.source[range.end..within.end].trim_start();
            let line_before = self.source[..range.start].trim_end().rsplit('\n').next().unwrap_or_default();
            let is_statement = line_before.ends_with(['{', ';', '}']) && !line_before.contains("//");
            if is_statement && self.source[range.end..within.end].starts_with(';') {
                let [split, whole] =
                    [&self.of_twin(call, &deeper), self.text(range.clone())].map(|own| format!("{own};"));
                return (range.start..range.end + 1, self.choice(index, &split, &whole));
            }
            let is_last = next.is_empty() || next.starts_with([';', ',', ')', ']', '{', '}']);
            (range, if is_last { text } else { format!("({text})") })
        };
        let calls = self.calls.iter().filter(|call| encloses(within, &bytes(call.expression)));
        calls.filter(|call| !call.is_value() || self.may_be_a_closure(call)).map(redirect).collect()
    }

    /// Whether a function that is named as a value goes to a method of `std`. Other code may want a pointer.
    fn may_be_a_closure(&self, call: &Call) -> bool {
        self.expressions.iter().any(|(own, scope)| {
            matches!(own, Expr::MethodCall(outer) if outer.args.iter().any(|it| std::ptr::eq(it, call.expression)))
                && scope.calls_std(own)
        })
    }

    pub fn calls_in(&self, range: &Range<usize>) -> usize {
        self.calls.iter().filter(|call| encloses(range, &bytes(call.expression))).count()
    }

    pub fn scope_at(&self, expression: &Expr) -> Option<&Scope<'w>> {
        self.expressions.iter().find(|(own, _)| std::ptr::eq(*own, expression)).map(|(_, scope)| scope)
    }

    pub fn is_parameter(&self, name: &str) -> bool {
        words(&self.workspace[self.function].signature().inputs).iter().any(|word| word == name)
    }

    /// A name that the function does not use, and that is none of `others`.
    pub fn fresh(&self, wish: &str, others: &[&String]) -> String {
        let mut names = [wish.to_owned()].into_iter().chain((2..).map(|number| format!("{wish}_{number}")));
        names.find(|name| !self.words.contains(name) && !others.contains(&name)).unwrap_or_default()
    }

    pub fn text(&self, range: Range<usize>) -> &'w str {
        &self.source[range]
    }

    /// With the white space after it, up to the next line's code.
    pub fn with_line_end(&self, range: Range<usize>) -> Range<usize> {
        let rest = &self.source[range.end..];
        range.start..range.end + rest.len() - rest.trim_start().len()
    }

    pub fn span(&self, syntax: &impl ToTokens) -> Span {
        let header = &self.workspace[self.function].header;
        Some(self.workspace.extent_of(header.file, syntax))
            .filter(|&own| own != Span::default())
            .unwrap_or(header.span)
    }
}
