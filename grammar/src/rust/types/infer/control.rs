//! Blocks, branches, loops, closures, and the ways out of them.

use syn::Stmt;

use super::{Inference, Target};
use crate::rust::types::typed::*;
use crate::rust::types::{By, Indirection, Projection, Ty};
use crate::rust::workspace::{declares_statics, has_attribute, name_of};
use crate::{Barrier, Span};

impl Inference<'_> {
    /// Runs `infer` with a scope of its own for variables.
    fn scoped<T>(&mut self, infer: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.names.len();
        let result = infer(self);
        self.names.truncate(outer);
        result
    }

    pub(super) fn block(&mut self, block: &syn::Block, expected: &Ty) -> Node {
        self.scoped(|this| this.open_block(block, expected))
    }

    /// A block whose variables stay in scope.
    pub(super) fn open_block(&mut self, block: &syn::Block, expected: &Ty) -> Node {
        let workspace = self.workspace();
        let outer = self.scope.context.module;
        self.scope.enter(block);
        let inner = &workspace[self.scope.context.module].header;
        // With `cfg`, any of the last few expressions may be the value.
        let is_value = |statement: &&Stmt| match statement {
            Stmt::Expr(_, semicolon) => semicolon.is_none(),
            Stmt::Macro(call) => call.semi_token.is_none(),
            Stmt::Local(_) | Stmt::Item(_) => false,
        };
        let tail = block.stmts.iter().rev().take_while(is_value);
        let values = tail.clone().take_while(|it| is_conditional(it)).count();
        let values = tail.count().min(values + 1);
        let (statements, values) = block.stmts.split_at(block.stmts.len() - values);
        let mut nodes: Vec<_> = statements.iter().map(|it| self.statement(it, &Ty::Unknown)).collect();
        let is_left = nodes.last().is_some_and(|last| last.ty == Ty::Never);
        let hint = if values.len() == 1 { expected } else { &Ty::Unknown };
        let mut values: Vec<_> = values.iter().map(|it| self.statement(it, hint)).collect();
        let value = match values.len() {
            0 => Node { ty: if is_left { Ty::Never } else { Ty::UNIT }, ..Node::default() },
            1 => values.remove(0),
            _ => self.choice(values),
        };
        self.scope.context.module = outer;
        let ty = value.ty.clone();
        nodes.push(value);
        let node = self.sequence(nodes, ty);
        // The tables of impls were made before this block was generated.
        let has_impl = block.stmts.iter().any(|it| matches!(it, Stmt::Item(syn::Item::Impl(_))));
        if has_impl && self.expansion_depth > 0 {
            self.unseen(node, Barrier::Full, self.pinned.unwrap_or(inner.span))
        } else {
            node
        }
    }

    pub(super) fn statement(&mut self, statement: &Stmt, expected: &Ty) -> Node {
        let value = match statement {
            Stmt::Item(_) => return Node::unit(),
            Stmt::Macro(call) if declares_statics(&call.mac) => {
                return Node::unit();
            }
            Stmt::Local(local) => return self.local(local),
            Stmt::Expr(expression, None) => return self.value(expression, expected),
            Stmt::Macro(call) if call.semi_token.is_none() => return self.macro_call(&call.mac, expected),
            Stmt::Macro(call) => self.macro_call(&call.mac, &Ty::Unknown),
            Stmt::Expr(syn::Expr::Macro(call), Some(_)) => self.macro_call(&call.mac, &Ty::Unknown),
            Stmt::Expr(expression, Some(_)) => self.expression(expression, &Ty::Unknown),
        };
        let ty = if value.ty == Ty::Never { Ty::Never } else { Ty::UNIT };
        self.sequence(vec![value], ty)
    }

    fn local(&mut self, local: &syn::Local) -> Node {
        let (pattern, written) = match &local.pat {
            syn::Pat::Type(typed) => (&*typed.pat, self.written_type(&typed.ty)),
            pattern => (pattern, Ty::Unknown),
        };
        let value = local.init.as_ref().map_or_else(Node::default, |init| self.value(&init.expr, &written));
        let otherwise = local.init.iter().flat_map(|init| &init.diverge);
        let mut nodes: Vec<_> = otherwise.map(|(_, block)| self.expression(block, &Ty::Unknown)).collect();
        let outer = self.names.len();
        let parts = self.pattern(pattern, &written.refined(&value.ty));
        nodes.push(self.matching(value, parts));
        if has_attribute(&local.attrs, "cfg") {
            nodes.extend(self.unhide(outer, local.let_token.span));
        }
        self.sequence(nodes, Ty::UNIT)
    }

    /// Lets each variable from `first` on also stand for the one that it hides, as it does when
    /// the `cfg` of its `let` is false.
    fn unhide(&mut self, first: usize, span: proc_macro2::Span) -> Vec<Node> {
        let declared = self.names.split_off(first);
        let mut nodes = Vec::new();
        for &((ref name, _), variable) in &declared {
            if let Some(hidden) = self.variable_named(name, span) {
                let ty = &mut self.body.variables[variable].ty;
                *ty = if *ty == hidden.ty { hidden.ty.clone() } else { Ty::Unknown };
                let hidden = self.borrow(hidden, true);
                nodes.push(self.bind(variable, hidden));
            }
        }
        self.names.extend(declared);
        nodes
    }

    pub(super) fn branch(&mut self, branch: &syn::ExprIf, expected: &Ty) -> Node {
        let (test, then) = self.scoped(|this| {
            (this.expression(&branch.cond, &Ty::BOOL), this.block(&branch.then_branch, expected))
        });
        let otherwise = match &branch.else_branch {
            Some((_, otherwise)) => self.value(otherwise, expected),
            None => Node::unit(),
        };
        let value = self.choice(vec![then, otherwise]);
        let ty = value.ty.clone();
        self.sequence(vec![test, value], ty)
    }

    pub(super) fn match_expression(&mut self, syntax: &syn::ExprMatch, expected: &Ty) -> Node {
        let scrutinee = self.expression(&syntax.expr, &Ty::Unknown);
        let (mut parts, mut nodes, mut arms) = (Vec::new(), Vec::new(), Vec::new());
        for arm in &syntax.arms {
            self.scoped(|this| {
                parts.extend(this.pattern(&arm.pat, &scrutinee.ty));
                nodes.extend(arm.guard.as_ref().map(|(_, guard)| this.expression(guard, &Ty::BOOL)));
                arms.push(this.value(&arm.body, expected));
            });
        }
        nodes.insert(0, self.matching(scrutinee, parts));
        let value = self.choice(arms);
        let ty = value.ty.clone();
        nodes.push(value);
        self.sequence(nodes, ty)
    }

    /// Runs `infer` inside something that `break` may leave with a value, which is returned too.
    fn target(
        &mut self,
        label: Option<&syn::Label>,
        is_loop: bool,
        infer: impl FnOnce(&mut Self) -> Vec<Node>,
    ) -> (Vec<Node>, Node) {
        let label = label.map(|label| self.name(name_of(&label.name.ident), label.name.ident.span()));
        let value = self.temporary(Ty::Never);
        self.targets.push(Target { label, is_loop, value });
        let nodes = self.scoped(infer);
        self.targets.pop();
        (nodes, self.read(value, Span::default()))
    }

    pub(super) fn labelled_block(&mut self, syntax: &syn::ExprBlock, expected: &Ty) -> Node {
        let Some(label) = &syntax.label else { return self.block(&syntax.block, expected) };
        let (mut values, left) =
            self.target(Some(label), false, |this| vec![this.block(&syntax.block, expected)]);
        values.push(left);
        self.choice(values)
    }

    pub(super) fn endless_loop(&mut self, syntax: &syn::ExprLoop) -> Node {
        let (mut nodes, value) =
            self.target(syntax.label.as_ref(), true, |this| vec![this.block(&syntax.body, &Ty::UNIT)]);
        let ty = value.ty.clone();
        nodes.push(value);
        self.sequence(nodes, ty)
    }

    pub(super) fn while_loop(&mut self, syntax: &syn::ExprWhile) -> Node {
        let infer = |this: &mut Self| {
            vec![this.expression(&syntax.cond, &Ty::BOOL), this.block(&syntax.body, &Ty::UNIT)]
        };
        let (nodes, _) = self.target(syntax.label.as_ref(), true, infer);
        self.sequence(nodes, Ty::UNIT)
    }

    pub(super) fn for_loop(&mut self, syntax: &syn::ExprForLoop) -> Node {
        let collection = self.expression(&syntax.expr, &Ty::Unknown);
        let span = collection.span;
        let iterator = self.listed_call("IntoIterator", "into_iter", vec![collection], &Ty::Unknown, span);
        let ty = iterator.ty.argument(0);
        let item = self.project(iterator, Projection::Element, ty, span);
        let (nodes, _) = self.target(syntax.label.as_ref(), true, |this| {
            let parts = this.pattern(&syntax.pat, &item.ty);
            vec![this.matching(item, parts), this.block(&syntax.body, &Ty::UNIT)]
        });
        self.sequence(nodes, Ty::UNIT)
    }

    /// `break` or `continue`.
    pub(super) fn leave(&mut self, label: Option<&syn::Lifetime>, value: Option<&syn::Expr>) -> Node {
        let label = label.map(|label| self.name(name_of(&label.ident), label.ident.span()));
        let value = value.map_or(Node::unit(), |it| self.expression(it, &Ty::Unknown));
        let is_meant =
            |target: &&Target| if label.is_some() { target.label == label } else { target.is_loop };
        let node = match self.targets.iter().rfind(is_meant) {
            Some(&Target { value: variable, .. }) => {
                let ty = &mut self.body.variables[variable].ty;
                *ty = if *ty == Ty::Unknown { Ty::Unknown } else { ty.joined(&value.ty) };
                self.bind(variable, value)
            }
            None => {
                self.body.breaks = true;
                value
            }
        };
        self.sequence(vec![node], Ty::Never)
    }

    pub(super) fn return_expression(&mut self, syntax: &syn::ExprReturn) -> Node {
        let expected = self.body.variables[self.result].ty.clone();
        let value = syntax.expr.as_ref().map_or_else(Node::unit, |value| self.value(value, &expected));
        self.returning(value)
    }

    pub(super) fn returning(&mut self, value: Node) -> Node {
        self.body.returns |= !self.is_in_closure;
        let node = self.bind(self.result, value);
        self.sequence(vec![node], Ty::Never)
    }

    pub(super) fn question_mark(&mut self, syntax: &syn::ExprTry) -> Node {
        let span = self.at(syntax.question_token.span);
        let mut operand = self.expression(&syntax.expr, &Ty::Unknown);
        let payload =
            |variant: &str| vec![Projection::Variant(variant.into()), Projection::Field("0".into())];
        let (output, residual) = match operand.ty.std_name() {
            Some("Result") => {
                ((payload("Ok"), operand.ty.argument(0)), (payload("Err"), operand.ty.argument(1)))
            }
            Some("Option") => ((payload("Some"), operand.ty.argument(0)), (payload("None"), Ty::UNIT)),
            Some("ControlFlow") => {
                ((payload("Continue"), operand.ty.argument(1)), (payload("Break"), operand.ty.argument(0)))
            }
            _ => {
                operand = self.overloaded(operand, Ty::Unknown);
                Default::default()
            }
        };
        let part = |projections, ty, action| PatternPart {
            projections,
            through: Indirection::None,
            ty,
            action,
            span,
        };
        let mut parts = vec![part(Vec::new(), operand.ty.clone(), Action::Test)];
        let [output, residual] = [output, residual].map(|(projections, ty): (_, Ty)| {
            let variable = self.temporary(ty.clone());
            parts.push(part(projections, ty, Action::Bind { variable, by: By::Value, mutable: false }));
            self.read(variable, span)
        });
        let result = self.body.variables[self.result].ty.clone();
        let error = result.std_arguments("Result").map_or(Ty::Unknown, |_| result.argument(1));
        let is_kept = matches!(operand.ty.std_name(), Some("Option" | "ControlFlow"))
            || error.is_complete() && error == residual.ty;
        let residual = if is_kept {
            residual
        } else {
            self.listed_call("syntax", "convert", vec![residual], &error, span)
        };
        let variant = if operand.ty.std_name() == Some("ControlFlow") { "Break" } else { "Err" };
        let parts_of_result = if result.std_name().is_some() { payload(variant) } else { Vec::new() };
        let residual = self.node(Kind::Build(vec![(parts_of_result, residual)]), result, span);
        let ty = output.ty.clone();
        let nodes = vec![self.matching(operand, parts), self.returning(residual), output];
        self.sequence(nodes, ty)
    }

    pub(super) fn closure(&mut self, closure: &syn::ExprClosure, expected: &Ty) -> Node {
        let (inputs, mut output) = expected.call_signature();
        if let syn::ReturnType::Type(_, ty) = &closure.output {
            output = self.written_type(ty);
        }
        let mut types = Vec::new();
        for (index, pattern) in closure.inputs.iter().enumerate() {
            let written =
                if let syn::Pat::Type(typed) = pattern { self.written_type(&typed.ty) } else { Ty::Unknown };
            types.push(written.refined(inputs.get(index).unwrap_or(&Ty::Unknown)));
        }
        let first = self.body.variables.next_idx();
        self.deferred(&types, &output, self.at(closure.or1_token.span), |this| {
            let mut nodes = Vec::new();
            for (index, pattern) in closure.inputs.iter().enumerate() {
                let argument = this.read(first + index, this.at(closure.or1_token.span));
                let parts = this.pattern(pattern, &argument.ty);
                nodes.push(this.matching(argument, parts));
            }
            let start = this.named.len();
            let value = this.value(&closure.body, &output);
            let ty = value.ty.clone();
            // It takes what it names from outside, whatever it does with that.
            let moved = if closure.capture.is_some() { this.named[start..].to_vec() } else { Vec::new() };
            for variable in moved {
                if this.body.inputs.contains(&variable)
                    && this.scope.is_copy(&this.body.variables[variable].ty) != Some(true)
                {
                    nodes.push(this.read(variable, this.at(closure.or1_token.span)));
                }
            }
            nodes.push(value);
            this.sequence(nodes, ty)
        })
    }

    /// Code that runs when it is called. Its parameters are the next variables to be made.
    pub(super) fn deferred(
        &mut self,
        inputs: &[Ty],
        output: &Ty,
        span: Span,
        infer: impl FnOnce(&mut Self) -> Node,
    ) -> Node {
        let parameters = inputs.iter().map(|ty| self.temporary(ty.clone())).collect();
        let result = self.temporary(output.clone());
        let outer_targets = std::mem::take(&mut self.targets);
        let outer_result = std::mem::replace(&mut self.result, result);
        let was_in_closure = std::mem::replace(&mut self.is_in_closure, true);
        let body = self.scoped(infer);
        (self.targets, self.result, self.is_in_closure) = (outer_targets, outer_result, was_in_closure);
        let ty = Ty::Closure(output.refined(&body.ty).into());
        self.node(Kind::Closure { parameters, result, body: body.into() }, ty, span)
    }
}

impl Ty {
    /// What a value of this type takes and gives when it is called, as far as that is known.
    pub(in crate::rust) fn call_signature(&self) -> (Vec<Ty>, Ty) {
        match self.peeled() {
            Ty::Closure(output) | Ty::FnPointer(output) => (Vec::new(), (**output).clone()),
            ty => match ty.bounds().and_then(|bounds| bounds.iter().find(|bound| bound.is_call())) {
                Some(bound) => {
                    (bound.arguments.clone(), bound.associated("Output").cloned().unwrap_or_default())
                }
                None => Default::default(),
            },
        }
    }
}

fn is_conditional(statement: &Stmt) -> bool {
    use syn::Expr::*;
    let attributes = match statement {
        Stmt::Macro(call) => &call.attrs,
        Stmt::Expr(Block(syn::ExprBlock { attrs, .. }) | If(syn::ExprIf { attrs, .. }), _)
        | Stmt::Expr(Match(syn::ExprMatch { attrs, .. }) | Unsafe(syn::ExprUnsafe { attrs, .. }), _)
        | Stmt::Expr(Call(syn::ExprCall { attrs, .. }) | MethodCall(syn::ExprMethodCall { attrs, .. }), _)
        | Stmt::Expr(Path(syn::ExprPath { attrs, .. }) | Macro(syn::ExprMacro { attrs, .. }), _)
        | Stmt::Expr(Reference(syn::ExprReference { attrs, .. }) | Lit(syn::ExprLit { attrs, .. }), _)
        | Stmt::Expr(Struct(syn::ExprStruct { attrs, .. }) | Tuple(syn::ExprTuple { attrs, .. }), _)
        | Stmt::Expr(Field(syn::ExprField { attrs, .. }) | Loop(syn::ExprLoop { attrs, .. }), _) => attrs,
        _ => return false,
    };
    has_attribute(attributes, "cfg")
}
