//! A point in a function, with the variables and generic parameters that are in scope there.

use std::cell::OnceCell;
use std::rc::Rc;

use super::Ty;
use super::typed::{Callee, Instance, Kind, Node};
use super::unify::Substitution;
use crate::rust::names::{Context, is_std};
use crate::rust::syntax::bare;
use crate::rust::workspace::{AdtId, FnId, ModuleId, Workspace};

/// A point in a function. It is cheap to clone.
#[derive(Clone)]
pub struct Scope<'w> {
    pub(super) workspace: &'w Workspace,
    pub(super) context: Context,
    /// What some generic parameters, and `Self` in a trait or a struct, stand for.
    pub(super) arguments: Rc<Substitution>,
    /// Whether the other generic parameters are unknown, as they are to a caller.
    pub(super) hides_parameters: bool,
    /// The type of the function's result, once that has been asked for.
    pub(super) result: Rc<OnceCell<Ty>>,
    variables: Option<Rc<Variable>>,
}

struct Variable {
    name: String,
    ty: Ty,
    previous: Option<Rc<Variable>>,
}

/// What the names of a scope's variables and generic parameters stand for.
pub(super) struct Bindings {
    arguments: Rc<Substitution>,
    hides_parameters: bool,
    variables: Option<Rc<Variable>>,
}

impl PartialEq for Bindings {
    fn eq(&self, other: &Bindings) -> bool {
        let (mut own, mut others) = (&self.variables, &other.variables);
        while let (Some(a), Some(b)) = (own, others)
            && !Rc::ptr_eq(a, b)
            && (&a.name, &a.ty) == (&b.name, &b.ty)
        {
            (own, others) = (&a.previous, &b.previous);
        }
        own.as_ref().map(Rc::as_ptr) == others.as_ref().map(Rc::as_ptr)
            && (&self.arguments, self.hides_parameters) == (&other.arguments, other.hides_parameters)
    }
}

impl Drop for Variable {
    fn drop(&mut self) {
        // The list may be too long to drop by recursion.
        while let Some(mut previous) = self.previous.take().and_then(Rc::into_inner) {
            self.previous = previous.previous.take();
        }
    }
}

impl<'w> Scope<'w> {
    /// At the top of a function's body: its items are in scope, and the variables of its
    /// parameters are declared, `self` among them.
    pub fn of(workspace: &'w Workspace, function: FnId) -> Self {
        let mut scope = Self::at(workspace, workspace.context_of(function));
        for (input, ty) in workspace[function].signature().inputs.iter().zip(scope.parameter_types()) {
            match input {
                syn::FnArg::Receiver(_) => scope.declare("self", ty),
                syn::FnArg::Typed(input) => {
                    scope.pattern(&input.pat, &ty).into_iter().for_each(|it| scope.declare(&it.name, it.ty));
                }
            }
        }
        if let Some(body) = workspace[function].body() {
            scope.enter(body);
        }
        scope
    }

    /// Where there is no variable.
    pub fn at(workspace: &'w Workspace, context: Context) -> Self {
        let (arguments, result) = Default::default();
        Self { workspace, context, arguments, hides_parameters: false, result, variables: None }
    }

    /// In the signature of one instance of a function.
    pub(in crate::rust) fn of_instance(workspace: &'w Workspace, instance: &Instance) -> Self {
        Self::at(workspace, workspace.context_of(instance.function)).with(instance.arguments.clone())
    }

    pub(in crate::rust) fn in_module(workspace: &'w Workspace, module: ModuleId) -> Self {
        Self::at(workspace, Context::of_module(module))
    }

    pub(super) fn with(self, arguments: Substitution) -> Self {
        Self { arguments: Rc::new(arguments), result: Rc::default(), ..self }
    }

    pub(super) fn hiding_parameters(self) -> Self {
        Self { hides_parameters: true, result: Rc::default(), ..self }
    }

    pub(super) fn bindings(&self) -> Bindings {
        let (arguments, variables) = (self.arguments.clone(), self.variables.clone());
        Bindings { arguments, hides_parameters: self.hides_parameters, variables }
    }

    /// Its workspace.
    pub fn workspace(&self) -> &'w Workspace {
        self.workspace
    }

    /// Where its paths are resolved.
    pub fn context(&self) -> Context {
        self.context
    }

    /// Brings the items of an inner block into scope.
    pub fn enter(&mut self, block: &syn::Block) {
        self.context.module = self.workspace.module_of_block(self.context.module, block);
    }

    /// Adds a variable, which hides any other of its name. A closure or iterator in it, or a value
    /// of unknown type, must have been made in this function.
    pub fn declare(&mut self, name: &str, ty: Ty) {
        let name = name.strip_prefix("r#").unwrap_or(name).to_owned();
        self.variables = Some(Rc::new(Variable { name, ty, previous: self.variables.take() }));
    }

    /// The type of a variable.
    pub fn variable(&self, name: &str) -> Option<&Ty> {
        let name = name.strip_prefix("r#").unwrap_or(name);
        self.variables().find(|variable| variable.name == name).map(|variable| &variable.ty)
    }

    fn variables(&self) -> impl Iterator<Item = &Variable> {
        std::iter::successors(self.variables.as_deref(), |variable| variable.previous.as_deref())
    }

    pub(super) fn variable_names(&self) -> impl Iterator<Item = String> {
        self.variables().map(|variable| variable.name.clone())
    }

    /// The type of an expression.
    pub fn type_of(&self, expression: &syn::Expr) -> Ty {
        self.typed_expression(expression).root.ty.clone()
    }

    /// The one function that a call, a method call or a path certainly means. On a generic or `dyn`
    /// receiver there is none: see [`Scope::trait_method`].
    pub fn callee(&self, expression: &syn::Expr) -> Option<FnId> {
        let body = self.typed_expression(expression);
        let call = outermost_call(expression, &body.root).filter(|call| call.declaration.is_none())?;
        if let [Callee::Function(instance)] = &call.callees[..] { Some(instance.function) } else { None }
    }

    /// The functions that the calls in an expression may resolve to.
    pub fn calls(&self, expression: &syn::Expr) -> Vec<FnId> {
        self.typed_expression(expression).calls.clone()
    }

    /// Those of them that are only there as implementations for a generic or `dyn` receiver.
    pub fn dispatched(&self, expression: &syn::Expr) -> Vec<FnId> {
        let body = self.typed_expression(expression);
        body.calls.iter().copied().filter(|own| !body.direct_calls.contains(own)).collect()
    }

    /// Whether a struct or enum is known to occur in the type of some part of an expression.
    pub fn has_type(&self, expression: &syn::Expr, adt: AdtId) -> bool {
        let is_own = |part: &Ty| matches!(part, Ty::Adt { id, .. } if *id == adt);
        self.typed_expression(expression).types.iter().any(|ty| ty.any(&is_own))
    }

    /// Whether the value of a call may refer to a temporary among its arguments, as `a.to_string().trim()` does.
    pub fn may_borrow_temporary(&self, expression: &syn::Expr) -> bool {
        fn is_temporary(place: &Node) -> bool {
            match &place.kind {
                _ if matches!(place.ty, Ty::Ref { .. }) => false,
                Kind::Project(base, _) | Kind::Deref(base) => is_temporary(base),
                Kind::Overloaded(parts) => parts.first().is_some_and(is_temporary),
                kind => !matches!(kind, Kind::Variable(_) | Kind::Global(_) | Kind::Constant),
            }
        }
        let root = &self.typed_expression(expression).root;
        let mut pending = Vec::from_iter(matches!(root.kind, Kind::Call(_)).then_some(root));
        while let Some(node) = pending.pop() {
            match &node.kind {
                Kind::Borrow { place, .. } | Kind::Address(place) if is_temporary(place) => return true,
                Kind::Call(_) if !self.may_hold_reference(&node.ty) => {}
                Kind::Closure { .. } | Kind::Sequence(_) => {}
                _ => pending.extend(node.parts()),
            }
        }
        false
    }

    /// The declaration, in its trait, of the method that is called on a generic or `dyn` receiver.
    pub fn trait_method(&self, expression: &syn::Expr) -> Option<FnId> {
        outermost_call(expression, &self.typed_expression(expression).root)?.declaration
    }

    /// Whether a call or method call certainly goes to `std`.
    pub fn calls_std(&self, expression: &syn::Expr) -> bool {
        let body = self.typed_expression(expression);
        outermost_call(expression, &body.root).is_some_and(|call| match &call.callees[..] {
            [Callee::Listed(..)] => true,
            [Callee::Opaque(path)] => is_std(path),
            _ => false,
        })
    }

    /// The types that a call gives to the parameters of the closure that is its argument at `index`,
    /// not counting a receiver. The closure may be behind `&` or `&mut`.
    pub fn closure_parameters(&self, call: &syn::Expr, index: usize) -> Option<Vec<Ty>> {
        let body = self.typed_expression(call);
        let index = index + usize::from(matches!(call, syn::Expr::MethodCall(_)));
        let mut argument = outermost_call(call, &body.root)?.arguments.get(index)?;
        while let Kind::Borrow { place, .. } = &argument.kind {
            argument = place;
        }
        let Kind::Closure { parameters, .. } = &argument.kind else { return None };
        Some(parameters.iter().map(|&parameter| body.variables[parameter].ty.clone()).collect())
    }
}

/// The call that `expression` is, or that it makes when it is a path used as a function.
fn outermost_call<'n>(expression: &syn::Expr, node: &'n Node) -> Option<&'n super::typed::Call> {
    match (bare(expression), &node.kind) {
        (syn::Expr::Call(_) | syn::Expr::MethodCall(_), Kind::Call(call)) => Some(call),
        (syn::Expr::Path(_), Kind::Closure { body, .. }) if let Kind::Call(call) = &body.kind => Some(call),
        _ => None,
    }
}
