//! From syntax to the typed tree, in one pass.

mod call;
mod control;
mod expression;
mod listed;
mod macros;
mod path;
mod pattern;
mod pieces;
mod place;

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::typed::*;
use super::{By, Indirection, Scope, Ty};
use crate::Span;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::workspace::*;

/// The parts of an inferred type. `let b = (a, a)` doubles them with each line.
const TYPE_SIZE: usize = 96;

struct Inference<'w> {
    scope: Scope<'w>,
    body: Body,
    /// The variables that are declared inside and in scope, the innermost last.
    names: Vec<(Name, VariableId)>,
    /// The variables of the scope, each time that they are named.
    named: Vec<VariableId>,
    /// The loops and labelled blocks around, inside the innermost closure.
    targets: Vec<Target>,
    /// What `return` assigns.
    result: VariableId,
    is_in_closure: bool,
    /// The outermost macro call that is being expanded, which is blamed for all in it.
    pinned: Option<Span>,
    expansion_depth: usize,
    expansions: usize,
    /// Whether a macro that was defined in a block, and so sees variables, is being expanded.
    is_in_local_macro: bool,
    /// The functions whose parameters' types the body has.
    noted: FxHashSet<FnId>,
    /// The body's `items` and `calls`, as sets.
    mentioned: FxHashSet<Definition>,
    called: FxHashSet<FnId>,
}

/// A variable or label, with the expansion whose macro wrote it.
type Name = (String, Option<u64>);

/// Something that `break` may leave.
struct Target {
    label: Option<Name>,
    is_loop: bool,
    value: VariableId,
}

#[derive(Default)]
struct Bodies(RefCell<FxHashMap<Instance, Rc<Body>>>);

#[derive(Default)]
struct UnseenNames(RefCell<FxHashMap<FnId, bool>>);

impl Workspace {
    /// Whether a function's body may not mean what it says: an attribute macro may rewrite it, or a macro
    /// call in it may declare a name that hides another.
    pub fn is_rewritten(&self, function: FnId) -> bool {
        self.has_attribute_macro(function) || self.has_unseen_names(function)
    }

    /// Whether a macro call in a function, or in a block around it, may declare a name.
    pub(in crate::rust) fn has_unseen_names(&self, function: FnId) -> bool {
        let (memo, source) = (self.memo::<UnseenNames>(), &self[function]);
        if let Some(&known) = memo.0.borrow().get(&function) {
            return known;
        }
        let has_own = || {
            let may_declare = |body| macro_may_declare(body, &|name| self.is_std_macro(name));
            source.body_for(Reading::Summary).is_some_and(may_declare)
                && self.typed_for_summary(&Instance::generic(function)).has_unseen_names
        };
        let has_calls = |module: ModuleId| self[module].declarations.borrow().has_macro_calls;
        let has_outer = || {
            self.ancestors(source.header.module).any(has_calls)
                && source.parent.is_none_or(|parent| self.has_unseen_names(parent))
        };
        let found = !self.is_foreign(source.header.module) && (has_own() || has_outer());
        memo.0.borrow_mut().insert(function, found);
        found
    }

    /// The typed tree of a function. Its inputs are the arguments.
    pub(in crate::rust) fn typed_function(&self, instance: &Instance) -> Rc<Body> {
        self[instance.function].body_for(Reading::Text);
        self.typed_for_summary(instance)
    }

    /// The same, for an answer that depends only on the function's calls and its summary.
    pub(in crate::rust) fn typed_for_summary(&self, instance: &Instance) -> Rc<Body> {
        // Only the summary of the generic instance is looked at again after an edit.
        let reading = if instance.arguments.is_empty() { Reading::Summary } else { Reading::Text };
        self[instance.function].body_for(reading);
        let memo = self.memo::<Bodies>();
        if let Some(body) = memo.0.borrow().get(instance) {
            return body.clone();
        }
        let body =
            Rc::new(Scope::of_instance(self, instance).infer(|it| it.function(&self[instance.function])));
        memo.0.borrow_mut().insert(instance.clone(), body.clone());
        body
    }
}

impl<'w> Scope<'w> {
    fn inference(&self) -> Inference<'w> {
        let mut body = Body::default();
        let [_any_variable, result] = [(); 2].map(|()| body.variables.push(Variable::default()));
        let header = self.context.function.map(|function| &self.workspace[function].header);
        Inference {
            scope: self.clone(),
            body,
            names: Vec::new(),
            named: Vec::new(),
            targets: Vec::new(),
            result,
            is_in_closure: false,
            pinned: header.filter(|header| header.is_generated).map(|header| header.span),
            expansion_depth: 0,
            expansions: 0,
            is_in_local_macro: false,
            noted: FxHashSet::default(),
            mentioned: FxHashSet::default(),
            called: FxHashSet::default(),
        }
    }

    fn infer(&self, root: impl FnOnce(&mut Inference<'w>) -> Node) -> Body {
        let mut inference = self.inference();
        inference.body.variables[inference.result].ty = self.result_type();
        let root = with_full_stack(|| root(&mut inference));
        let declared = inference
            .names
            .iter()
            .map(|&((_, expansion), variable)| (variable, expansion.is_some()))
            .collect();
        (inference.body.root, inference.body.declared) = (root, declared);
        inference.body
    }

    pub(in crate::rust) fn typed_expression(&self, expression: &syn::Expr) -> Rc<Body> {
        self.remembered(expression, visit::visit_expr, || {
            self.infer(|it| it.expression(expression, &Ty::Unknown))
        })
    }

    pub(in crate::rust) fn typed_statement(&self, statement: &syn::Stmt) -> Rc<Body> {
        self.remembered(statement, visit::visit_stmt, || {
            self.infer(|it| it.statement(statement, &Ty::Unknown))
        })
    }

    /// The scrutinee, patterns and guards of a `match`.
    pub(in crate::rust) fn typed_head(
        &self,
        scrutinee: &syn::Expr,
        arms: &[(&syn::Pat, Option<&syn::Expr>)],
    ) -> Body {
        self.infer(|it| {
            let scrutinee = it.expression(scrutinee, &Ty::Unknown);
            let (mut parts, mut nodes, mut declared) = (Vec::new(), Vec::new(), Vec::new());
            for (pattern, guard) in arms {
                parts.extend(it.pattern(pattern, &scrutinee.ty));
                nodes.extend(guard.map(|guard| it.expression(guard, &Ty::BOOL)));
                declared.append(&mut it.names);
            }
            it.names = declared;
            nodes.insert(0, it.matching(scrutinee, parts));
            it.sequence(nodes, Ty::UNIT)
        })
    }

    /// A variable of the scope, as a place.
    pub(in crate::rust) fn typed_variable(&self, name: &str) -> Body {
        self.infer(|it| it.variable_named(name, proc_macro2::Span::call_site()).unwrap_or_default())
    }
}

impl<'w> Inference<'w> {
    fn workspace(&self) -> &'w Workspace {
        self.scope.workspace
    }

    fn function(&mut self, function: &Function) -> Node {
        let mut nodes = Vec::new();
        for (input, ty) in function.signature().inputs.iter().zip(self.scope.parameter_types()) {
            let argument = self.temporary(ty.clone());
            self.body.inputs.push(argument);
            let argument = self.read(argument, function.header.span);
            nodes.push(match input {
                syn::FnArg::Receiver(_) => {
                    let receiver = self.declare(("self".to_owned(), None), ty);
                    self.bind(receiver, argument)
                }
                syn::FnArg::Typed(input) => {
                    let parts = self.pattern(&input.pat, &ty);
                    self.matching(argument, parts)
                }
            });
        }
        let ty = self.scope.result_type();
        self.note(&ty);
        if let Some(body) = function.body_for(Reading::Summary) {
            let value = self.block(body, &ty);
            let value = self.coerce(value, &ty);
            nodes.push(self.bind(self.result, value));
        }
        nodes.push(self.read(self.result, function.header.span));
        self.sequence(nodes, ty)
    }

    fn at(&self, span: proc_macro2::Span) -> Span {
        let workspace = self.workspace();
        let file = self
            .scope
            .context
            .function
            .map_or(workspace[self.scope.context.module].file, |it| workspace[it].header.file);
        self.pinned.unwrap_or_else(|| workspace.span(file, span))
    }

    /// Records that a type occurs.
    fn note(&mut self, ty: &Ty) {
        // The bound that a closure is expected to meet is not the type of any value.
        if let Ty::Impl(bounds, None) = ty.dereferenced() {
            bounds.iter().flat_map(|bound| bound.types()).for_each(|inner| self.note(inner));
        } else if !ty.is_primitive() && !self.body.types.contains(ty) {
            self.body.types.insert(ty.clone());
        }
    }

    fn node(&mut self, kind: Kind, ty: Ty, span: Span) -> Node {
        self.note(&ty);
        Node { kind, ty: if ty.size() > TYPE_SIZE { Ty::Unknown } else { ty }, span }
    }

    fn sequence(&mut self, nodes: Vec<Node>, ty: Ty) -> Node {
        let span = nodes.last().map(|last| last.span).unwrap_or_default();
        self.node(Kind::Sequence(nodes), ty, span)
    }

    fn choice(&mut self, nodes: Vec<Node>) -> Node {
        let ty = nodes.iter().fold(Ty::Never, |ty, node| ty.joined(&node.ty));
        // Two branches that disagree are not settled by a third.
        let is_agreed = nodes.iter().all(|node| node.ty == Ty::Unknown || ty.joined(&node.ty) != Ty::Unknown);
        let span = nodes.first().map(|first| first.span).unwrap_or_default();
        self.node(Kind::Choice(nodes), if is_agreed { ty } else { Ty::Unknown }, span)
    }

    fn matching(&mut self, value: Node, parts: Vec<PatternPart>) -> Node {
        let span = value.span;
        Node { kind: Kind::Match(value.into(), parts), ty: Ty::UNIT, span }
    }

    /// `let variable = value`.
    fn bind(&mut self, variable: VariableId, value: Node) -> Node {
        let action = Action::Bind { variable, by: By::Value, mutable: false };
        let (ty, span) = (value.ty.clone(), value.span);
        self.matching(
            value,
            vec![PatternPart { projections: Vec::new(), through: Indirection::None, ty, action, span }],
        )
    }

    fn temporary(&mut self, ty: Ty) -> VariableId {
        self.note(&ty);
        self.body.variables.push(Variable {
            name: String::new(),
            ty,
            span: Span::default(),
            thread_local: None,
        })
    }

    fn declare(&mut self, name: Name, ty: Ty) -> VariableId {
        let variable = self.temporary(ty);
        self.body.variables[variable].name.clone_from(&name.0);
        self.names.push((name, variable));
        variable
    }

    fn read(&mut self, variable: VariableId, span: Span) -> Node {
        self.node(Kind::Variable(variable), self.body.variables[variable].ty.clone(), span)
    }

    fn name(&self, text: String, span: proc_macro2::Span) -> Name {
        let expansion = self.pinned.filter(|_| text != "self").and_then(|_| expansion_of(span));
        (text, expansion)
    }

    /// The variable that a name means, if it means one.
    fn variable_named(&mut self, text: &str, span: proc_macro2::Span) -> Option<Node> {
        let (name, at) = (self.name(text.to_owned(), span), self.at(span));
        if let Some(&(_, variable)) = self.names.iter().rfind(|(known, _)| *known == name) {
            return Some(self.read(variable, at));
        }
        let is_generated =
            self.scope.context.function.is_some_and(|it| self.workspace()[it].header.is_generated);
        if name.1.is_none() {
            return self.input(text, at).map(|variable| self.read(variable, at));
        }
        if !self.is_in_local_macro && !is_generated {
            return None;
        }
        // The macro means the one that was in scope where it was defined, which may be any.
        let namesakes =
            self.names.iter().filter(|((known, _), _)| known == text).map(|&(_, variable)| variable);
        let mut namesakes: Vec<_> = namesakes.collect();
        namesakes.extend(self.input(text, at));
        let mut places: Vec<_> = namesakes.into_iter().map(|variable| self.read(variable, at)).collect();
        if places.len() < 2 { places.pop() } else { Some(self.any_place(places, at)) }
    }

    /// The variable that stands for one of the scope.
    fn input(&mut self, name: &str, span: Span) -> Option<VariableId> {
        let ty = self.scope.variable(name)?.clone();
        let known = self.body.inputs.iter().copied().find(|&input| self.body.variables[input].name == name);
        let input = known.unwrap_or_else(|| {
            let input = self.temporary(ty);
            self.body.variables[input].name = name.to_owned();
            self.body.variables[input].span = span;
            self.body.inputs.push(input);
            input
        });
        self.named.push(input);
        Some(input)
    }

    fn mention(&mut self, definition: &Definition) {
        if self.workspace().header(definition).is_some() && self.mentioned.insert(definition.clone()) {
            self.body.items.push(definition.clone());
        }
    }

    fn mention_field(&mut self, field: (AdtId, usize)) {
        if self.workspace()[field.0].kind != AdtKind::Enum && !self.body.fields.contains(&field) {
            self.body.fields.push(field);
        }
    }

    /// A type that is written in the body.
    fn written_type(&mut self, ty: &syn::Type) -> Ty {
        TypeMentions(self).visit_type(ty);
        let ty = self.scope.lower_type(ty);
        self.note(&ty);
        ty
    }
}

/// Records the items that written types name.
struct TypeMentions<'i, 'w>(&'i mut Inference<'w>);

impl Visit<'_> for TypeMentions<'_, '_> {
    fn visit_path(&mut self, path: &syn::Path) {
        let resolve =
            |namespace| self.0.workspace().resolve(self.0.scope.context, path, namespace).definition;
        let definition = Some(resolve(Namespace::Type)).filter(|it| *it != Definition::Unknown);
        let definition = definition.unwrap_or_else(|| resolve(Namespace::Value));
        self.0.mention(&definition);
        descend(|| visit::visit_path(self, path));
    }
}
