//! A loop or an iterator chain over a list of children, as a parallel iterator.
//!
//! Each round has one task, which may change its own child and nothing else. What is left of the
//! rounds runs afterwards, in order.

use std::ops::Range;

use itertools::Itertools;
use syn::{Expr, Pat, Stmt, parse_quote};

use super::caller::Caller;
use super::footprint::{Capture, field_chain};
use super::piece::{Piece, expression_of};
use super::task::Task;
use super::threads::why_unshared;
use super::twin::Split;
use super::{Checked, refuse};
use crate::rust::buffers::declare;
use crate::rust::syntax::{bare, block_of, bytes, identifier, name_of, past_comment, spelled};
use crate::rust::types::{Scope, Ty};

/// The methods of `Iterator` that take every item, unless the items are `Option`s or `Result`s.
const EXHAUSTIVE: [&str; 9] =
    ["sum", "product", "max", "min", "max_by", "min_by", "fold", "reduce", "collect"];

/// The children that a loop goes over, and the name of each.
struct Children<'w> {
    /// The list, as text that a method call can follow.
    list: String,
    /// `_mut`, or nothing.
    suffix: &'static str,
    held: Vec<Capture>,
    child: String,
    /// With the child declared.
    scope: Scope<'w>,
}

impl<'w> Caller<'w> {
    fn children(&self, scope: &Scope<'w>, source: &Expr, child: String) -> Checked<Children<'w>> {
        let list = match bare(source) {
            Expr::Reference(borrow) => &*borrow.expr,
            Expr::MethodCall(call) if call.method == "iter" || call.method == "iter_mut" => {
                if scope.calls_std(bare(source)) { &*call.receiver } else { source }
            }
            other => other,
        };
        let (ty, item) = (scope.type_of(list), scope.item_type(&scope.type_of(source)));
        let is_list = matches!(ty.peeled(), Ty::Slice(_) | Ty::Array(..))
            || matches!(ty.peeled().std_name(), Some("Vec" | "VecDeque"));
        let (&Ty::Ref { mutable, .. }, true) = (&item, is_list) else {
            return refuse(
                self.span(source),
                "only a `Vec`, a `VecDeque` or a slice that is borrowed is split",
            );
        };
        if let Some(why) = why_unshared(scope, &item) {
            return refuse(self.span(source), format!("this gives a child {why}"));
        }
        // The list is named twice, so an accessor must only read.
        let is_place = field_chain(list).is_some();
        let effects = scope.effects(list);
        let is_accessor = matches!(list, Expr::MethodCall(_) | Expr::Call(_))
            && matches!(ty, Ty::Ref { mutable: false, .. })
            && effects.outside.is_empty()
            && effects.uses.iter().all(|used| used.kind <= crate::rust::effects::UseKind::Read);
        if !is_place && !is_accessor {
            return refuse(self.span(source), "this is neither a field nor an accessor that only reads");
        }
        let mut held = self.overtaken(scope, list)?;
        held.iter_mut().for_each(|capture| capture.is_exclusive = mutable);
        let mut scope = scope.clone();
        scope.declare(&child, item);
        let suffix = if mutable { "_mut" } else { "" };
        Ok(Children { list: self.text(bytes(list)).to_owned(), suffix, held, child, scope })
    }

    fn child_name(&self, pattern: &Pat) -> Checked<String> {
        match pattern {
            Pat::Ident(syn::PatIdent { by_ref: None, mutability: None, subpat: None, ident, .. }) => {
                Ok(name_of(ident))
            }
            _ => refuse(self.span(pattern), "a child must be bound to one plain name"),
        }
    }

    /// Checks that the tasks of all rounds can run at once, ahead of code that names `overtaken`.
    fn round(&self, children: &Children, code: &Expr, overtaken: &[Capture]) -> Checked<Task> {
        let task = self.task(&children.scope, code)?;
        let is_shared = |capture: &&Capture| capture.variable != children.child;
        let shared = task.captures.iter().filter(is_shared).cloned().collect_vec();
        if let Some(capture) = shared.iter().find(|capture| capture.is_exclusive) {
            let reason =
                format!("this may change `{}`, which the next child's call gets too", capture.name());
            return refuse(capture.span, reason);
        }
        if task.lists.iter().any(|list| list.capture.variable == children.child) {
            return refuse(self.span(code), "this appends to the child itself");
        }
        self.check_apart(&children.scope, [&children.held, &shared])?;
        self.check_apart(
            &children.scope,
            [&overtaken.iter().filter(is_shared).cloned().collect_vec(), &shared],
        )?;
        Ok(task)
    }

    /// `list.par_iter().enumerate().method(|(index, child)| body)`.
    fn spread(&self, children: &Children, method: &str, body: &str) -> String {
        let Children { list, suffix, child, .. } = children;
        let (index, child) = (self.fresh("index", &[]), spelled(child));
        format!("{list}.par_iter{suffix}().enumerate().{method}(|({index}, {child})| {body})")
    }

    fn in_round(&self, range: Range<usize>) -> String {
        self.redirected(range, &self.fresh("index", &[]))
    }

    /// Tries the whole body as the task, then the call alone, then all up to the last call.
    pub(super) fn for_loop(&self, scope: &Scope<'w>, each: &'w syn::ExprForLoop) -> Checked<Split> {
        if each.label.is_some()
            || !each.attrs.is_empty()
            || each.body.stmts.iter().any(|own| matches!(own, Stmt::Item(_)))
        {
            return refuse(self.span(each), "this loop has a label, an attribute or an item");
        }
        let children = self.children(scope, &each.expr, self.child_name(&each.pat)?)?;
        let statements = &each.body.stmts;
        let calling = statements.iter().positions(|own| self.calls_in(&bytes(own)) > 0).collect_vec();
        let Some(&last) = calling.last() else {
            return refuse(self.span(each), "this loop has no call in its body");
        };
        let mut why = match self.cut(&children, each, 0..statements.len(), None) {
            Ok(split) => return Ok(split),
            Err(why) => why,
        };
        let pieces = expression_of(&statements[last]).map(|own| self.pieces(own)).unwrap_or_default();
        let piece = pieces.iter().exactly_one().ok();
        let starts = [last, 0].into_iter().unique().filter(|&start| start <= calling[0]);
        for (piece, start) in
            [None, piece].into_iter().dedup_by(|a, b| a.is_some() == b.is_some()).cartesian_product(starts)
        {
            match self.cut(&children, each, start..last + 1, piece) {
                Ok(split) => return Ok(split),
                Err(own) if start == last && piece.is_some() => why = own,
                Err(_) => {}
            }
        }
        Err(why)
    }

    /// Makes a task of some statements of a loop. With a `piece`, only that of the last one.
    fn cut(
        &self,
        children: &Children<'w>,
        each: &syn::ExprForLoop,
        taken: Range<usize>,
        piece: Option<&Piece>,
    ) -> Checked<Split> {
        let (statements, last) = (&each.body.stmts, taken.end - 1);
        let moved = &statements[taken.start..if piece.is_some() { last } else { taken.end }];
        let value = piece.map(Piece::code);
        let code: Expr = parse_quote!({ #(#moved)* #value });
        let name = self.fresh("result", &[]);
        let (before, mut after) =
            (&statements[..taken.start], statements[taken.start + moved.len()..].to_vec());
        piece.iter().for_each(|piece| piece.replace_in(&mut after[0], &name));
        let mut scope = children.scope.clone();
        scope.declare(&name, children.scope.type_of(&code));

        self.check_scopes(&children.scope, before, &code)?;
        self.check_scopes(&scope, moved, &block_of(&after))?;
        let rest = self.overtaken(&scope, &block_of(&[before, &after].concat()))?;
        let task = self.round(children, &code, &rest)?;
        if piece.is_some() != task.has_value() {
            return refuse(self.span(&code), "this call gives nothing, and stands inside an expression");
        }
        // In its own round, it overtakes only what comes before it.
        let own = &after[..usize::from(piece.is_some())];
        let earlier = self.overtaken(&scope, &block_of(&[before, own].concat()))?;
        self.check_apart(&children.scope, [&earlier, &task.captures])?;
        self.check_apart(&children.scope, [&self.overtaken(&scope, &block_of(own))?, &task.list_captures()])?;

        let inside = bytes(&each.body).start + 1..bytes(&each.body).end - 1;
        let end_of = |count: usize| match count.checked_sub(1) {
            Some(previous) => past_comment(self.source, bytes(&statements[previous]).end),
            None => inside.start,
        };
        let gone = end_of(taken.start)..end_of(taken.start + moved.len());
        let mut head = self.in_round(gone.clone()).trim_start().to_owned();
        if moved.last().is_some_and(lacks_semicolon) {
            head =
                self.in_round(gone.start..bytes(&moved[moved.len() - 1]).end).trim_start().to_owned() + ";";
        }
        head.extend((!head.is_empty()).then_some('\n'));
        let body =
            task.body(&head, &piece.map(|own| own.text(|range| self.in_round(range))).unwrap_or_default());
        // `let size = f(child);` goes, and its name stands in the head of the loop.
        let binding = piece.and_then(|piece| piece.bound_name(&statements[last])).filter(|bound| {
            bound.ident != children.child
                && !self.text(inside.start..bytes(&statements[last]).start).contains(&name_of(&bound.ident))
        });
        let own = piece.map_or_else(|| name.clone(), |piece| piece.pattern(&name));
        let (pattern, flushes) = task
            .receipt(binding.map_or(&own, |bound| self.text(bytes(bound))), |list| {
                self.fresh(&format!("more_{list}"), &[])
            });
        let mut edits =
            vec![(gone, if flushes.is_empty() { flushes } else { format!("\n{}", flushes.trim_end()) })];
        match binding {
            Some(_) => edits.push((self.with_line_end(bytes(&statements[last])), String::new())),
            None => edits.extend(piece.into_iter().flat_map(|piece| piece.replacements(&name))),
        }
        let left = self.copied(inside, edits);

        let Children { list, suffix, child, .. } = children;
        let (results, needs_child) =
            (self.fresh("results", &[]), rest.iter().any(|own| own.variable == *child));
        let text = if pattern != "()" {
            let head = match needs_child {
                true => format!("({}, {pattern}) in {list}.iter{suffix}().zip({results})", spelled(child)),
                false => format!("{pattern} in {results}"),
            };
            format!(
                "let {results}: Vec<_> = {}.collect();\nfor {head} {{{left}}}",
                self.spread(children, "map", &body)
            )
        } else if before.is_empty() && after.is_empty() {
            format!("{};{}", self.spread(children, "for_each", &body), left.trim_end())
        } else {
            let (child, source) =
                (if needs_child { spelled(child) } else { "_".to_owned() }, self.text(bytes(&each.expr)));
            format!("{};\nfor {child} in {source} {{{left}}}", self.spread(children, "for_each", &body))
        };
        let head = self.text(bytes(each).start..bytes(&each.expr).end).to_owned();
        Ok(Split { edit: (bytes(each), text), arms: vec![head], is_loop: true })
    }

    /// Fails if some statements declare what later code needs, or what must outlive it.
    fn check_scopes(&self, scope: &Scope, statements: &[Stmt], later: &Expr) -> Checked<()> {
        let mut scope = scope.clone();
        for statement in statements {
            let declared = scope.statement_effects(statement).declares;
            let names = declare(&mut scope, statement);
            let named = scope.effects(later).variables;
            if let Some(name) = declared.iter().chain(&names).find(|name| named.contains(name)) {
                return refuse(self.span(statement), format!("`{name}` is needed on both sides of the call"));
            }
        }
        Ok(())
    }

    /// `list.iter().map(task).sum()` and the like, or `list.iter().for_each(task)`.
    pub(super) fn chain(&self, scope: &Scope<'w>, expression: &'w Expr) -> Option<Checked<Split>> {
        let Expr::MethodCall(last) = expression else { return None };
        let each = match &*last.receiver {
            _ if last.method == "for_each" => last,
            Expr::MethodCall(map)
                if map.method == "map" && EXHAUSTIVE.iter().any(|own| last.method == own) =>
            {
                map
            }
            _ => return None,
        };
        let function = each.args.iter().exactly_one().ok().filter(|own| self.calls_in(&bytes(own)) > 0)?;
        let is_std = scope.calls_std(expression) && scope.calls_std(&Expr::MethodCall(each.clone()));
        (is_std && each.turbofish.is_none()).then(|| self.mapped(scope, each, function, last))
    }

    fn mapped(
        &self,
        scope: &Scope<'w>,
        each: &syn::ExprMethodCall,
        function: &Expr,
        last: &syn::ExprMethodCall,
    ) -> Checked<Split> {
        let (child, code, body): (String, Expr, String) = match function {
            Expr::Closure(syn::ExprClosure { inputs, body, output: syn::ReturnType::Default, .. })
                if let Ok(input) = inputs.iter().exactly_one() =>
            {
                (self.child_name(input)?, (**body).clone(), self.in_round(bytes(body)))
            }
            _ if let Some(call) = self.calls.iter().find(|call| std::ptr::eq(call.expression, function)) => {
                let child = self.fresh("child", &[]);
                let (name, body) =
                    (identifier(&child), self.applied(call, &child, &self.fresh("index", &[])));
                (child, parse_quote!(#function(#name)), body)
            }
            _ => return refuse(self.span(function), "this is neither a plain closure nor a function's name"),
        };
        let children = self.children(scope, &each.receiver, child)?;
        let arguments = last.args.iter().filter(|_| last.method != "for_each");
        let task = self.round(&children, &code, &self.overtaken(scope, &parse_quote!((#(#arguments,)*)))?)?;
        let is_custom = |block| {
            self.workspace
                .trait_name(block)
                .is_some_and(|name| ["Sum", "Product", "FromIterator"].contains(&&*name))
        };
        let may_stop = ["sum", "product", "collect"].iter().any(|name| last.method == name)
            && (matches!(task.ty.std_name(), Some("Option" | "Result"))
                || task.ty.bounds().is_some()
                || self.workspace.impls().any(is_custom));
        if may_stop {
            return refuse(
                self.span(&last.method),
                "this may stop early, and then the later calls must not run",
            );
        }
        if let Some(list) = task.lists.first() {
            return refuse(
                list.capture.span,
                "this appends inside a closure; in a `for` loop it would get a buffer",
            );
        }
        let text = match last.method == "for_each" {
            true => self.spread(&children, "for_each", &body),
            false => format!("{}.collect::<Vec<_>>().into_iter()", self.spread(&children, "map", &body)),
        };
        let arms = vec![self.text(bytes(&each.receiver)).to_owned()];
        Ok(Split { edit: (bytes(each), text), arms, is_loop: true })
    }
}

/// Whether the last statement of a block needs a `;` before another can follow it.
fn lacks_semicolon(last: &Stmt) -> bool {
    match last {
        Stmt::Expr(Expr::If(_) | Expr::Match(_) | Expr::ForLoop(_) | Expr::While(_) | Expr::Block(_), _) => {
            false
        }
        Stmt::Expr(_, semicolon) | Stmt::Macro(syn::StmtMacro { semi_token: semicolon, .. }) => {
            semicolon.is_none()
        }
        Stmt::Local(_) | Stmt::Item(_) => false,
    }
}
