//! The effects of a piece of a function, in terms of the variables of its scope.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::contents::Depth;
use super::evaluate::Analysis;
use super::facts::Assumptions;
use super::value::{Root, Value};
use super::*;
use crate::Span;
use crate::rust::types::typed::{ANY_VARIABLE, Body};
use crate::rust::types::{Scope, Ty};

/// What is known of a typed piece.
struct Analyzed {
    effects: Effects,
    has_effectful_drop: bool,
    /// It is kept, so that no other gets its address.
    _body: Rc<Body>,
}

#[derive(Default)]
struct Memo(RefCell<FxHashMap<*const Body, Rc<Analyzed>>>);

impl Scope<'_> {
    /// `body` has been typed in this scope.
    fn analyzed(&self, body: Rc<Body>) -> Rc<Analyzed> {
        let (memo, address) = (self.workspace().memo::<Memo>(), Rc::as_ptr(&body));
        if let Some(known) = memo.0.borrow().get(&address) {
            return known.clone();
        }
        let analysis = Analysis::of_piece(self.clone(), &body).run();
        let (has_effectful_drop, effects) = (analysis.has_effectful_drop, analysis.effects());
        let analyzed = Rc::new(Analyzed { effects, has_effectful_drop, _body: body });
        memo.0.borrow_mut().insert(address, analyzed.clone());
        analyzed
    }

    /// How control may leave an expression.
    pub fn exits(&self, expression: &syn::Expr) -> Exits {
        let body = self.typed_expression(expression);
        Exits { returns: body.returns, breaks: body.breaks }
    }

    /// The effects of evaluating an expression for its value: a bare place is copied or moved.
    pub fn effects(&self, expression: &syn::Expr) -> Effects {
        self.analyzed(self.typed_expression(expression)).effects.clone()
    }

    /// The effects of a statement. The variables of a `let` are not added to the scope. Its effects
    /// include those of their drop, which [`Scope::drop_effects`] gives alone.
    pub fn statement_effects(&self, statement: &syn::Stmt) -> Effects {
        self.analyzed(self.typed_statement(statement)).effects.clone()
    }

    /// The effects of choosing among arms, each a pattern and a guard, and of binding their variables.
    pub fn head_effects(&self, scrutinee: &syn::Expr, arms: &[(&syn::Pat, Option<&syn::Expr>)]) -> Effects {
        Analysis::of_piece(self.clone(), &self.typed_head(scrutinee, arms)).run().effects()
    }

    /// The effects of the end of a variable's scope. It is moved, and written if its `Drop` may
    /// write through the references in it.
    pub fn drop_effects(&self, variable: &str) -> Effects {
        let mut effects = Analysis::of_piece(self.clone(), &self.typed_variable(variable)).run().effects();
        effects.borrows.clear();
        effects
    }

    /// Whether it matters when a value of a type is dropped: a guard, a lock, a borrow of a
    /// `RefCell`, a `Drop` with effects. An unknown type may be any that occurs in the function.
    pub fn has_effectful_drop(&self, ty: &Ty) -> bool {
        let body = Body::default();
        let mut analysis = Analysis::of_piece(self.clone(), &body);
        analysis.drop_value(&Value::default(), ty, Span::default());
        analysis.has_effectful_drop
    }

    /// Whether the value of an initializer or scrutinee, or a temporary in it, may have such a drop.
    pub fn leaves_effectful_drop(&self, expression: &syn::Expr) -> bool {
        self.analyzed(self.typed_expression(expression)).has_effectful_drop
    }
}

impl Analysis<'_> {
    fn effects(self) -> Effects {
        let body = self.body;
        let name = |input: usize| body.variables[body.inputs[input]].name.clone();
        let (uses, assumptions) = (self.uses(), self.workspace().memo::<Assumptions>());
        let declared = body
            .declared
            .iter()
            .map(|&(variable, _)| (&self.variables[variable], &body.variables[variable].ty));
        let anywhere = body.declared.first().map(|_| (&self.variables[ANY_VARIABLE], &body.root.ty));
        let held = declared.chain(anywhere).chain([(&self.facts.result, &body.root.ty)]);
        let borrows = held.flat_map(|(value, ty)| self.borrows(value, ty, &uses)).sorted().dedup().collect();
        let stores = self.facts.stores.iter().flat_map(|(input, value)| {
            let borrows = self.borrows(value, &Ty::UNIT, &uses).into_iter();
            borrows
                .map(|borrow| (name(*input), borrow))
                .filter(|(name, borrow)| *name != borrow.place.variable)
        });
        let declares =
            body.declared.iter().map(|&(variable, is_hidden)| (&body.variables[variable], is_hidden));
        let declares = declares
            .filter(|(variable, is_hidden)| !is_hidden || self.scope.has_effectful_drop(&variable.ty));
        let items = body.items.iter().cloned().map(Mention::Item);
        let fields = body.fields.iter().map(|&(owner, index)| Mention::Field(owner, index));
        let constants = body.constants.iter().map(|(block, name)| Mention::Constant(*block, name.clone()));
        Effects {
            variables: (0..body.inputs.len()).map(name).collect(),
            stores: stores.sorted().dedup().collect(),
            uses,
            outside: self.facts.outside.accesses.clone(),
            barrier: self.facts.outside.barrier,
            barrier_span: self.facts.outside.barrier_span,
            assumed: self.facts.outside.assumed.ones().map(|it| assumptions.path(it)).sorted().collect(),
            borrows,
            lent: self.lent.iter().map(|&input| name(input)).collect(),
            declares: declares.map(|(variable, _)| variable.name.clone()).collect(),
            exits: Exits { returns: body.returns, breaks: body.breaks },
            mentions: items.chain(fields).chain(constants).collect(),
            calls: body.calls.clone(),
        }
    }

    fn place_of(&self, input: usize, path: &[crate::rust::types::Projection]) -> Place {
        Place {
            variable: self.body.variables[self.body.inputs[input]].name.clone(),
            projections: path.to_vec(),
        }
    }

    fn uses(&self) -> Vec<Use> {
        let accesses = self.facts.accesses.iter().map(|access| {
            let (kind, is_direct) = match (self.input_type(access.input), access.kind) {
                (_, kind @ (UseKind::Shape | UseKind::Read)) => (kind, false),
                (Ty::Ref { .. }, UseKind::Move) | (Ty::Ref { mutable: false, .. }, UseKind::Write) => {
                    (UseKind::Read, false)
                }
                (Ty::Ref { .. }, kind @ UseKind::Write) => (kind, false),
                (_, kind @ (UseKind::Write | UseKind::Move)) => (kind, true),
            };
            Use { place: self.place_of(access.input, &access.path), kind, is_direct, span: access.span }
        });
        let redirected = self.redirected.iter().unique_by(|(input, _)| input);
        let redirected = redirected.map(|&(input, span)| Use {
            place: self.place_of(input, &[]),
            kind: UseKind::Write,
            is_direct: true,
            span,
        });
        accesses.chain(redirected).collect()
    }

    /// The places that a value of a type refers to.
    fn borrows(&self, value: &Value, ty: &Ty, uses: &[Use]) -> Vec<Borrow> {
        let is_writable = |input| !matches!(self.input_type(input), Ty::Ref { mutable: false, .. });
        let mut borrows: Vec<_> = (value.0.iter())
            .filter_map(|alias| {
                let Root::Input(input) = alias.root else { return None };
                Some(Borrow {
                    place: self.place_of(input, &alias.path),
                    mutable: alias.mutable && is_writable(input),
                })
            })
            .collect();
        // What a closure or an iterator will do later has been counted as done here.
        let is_code = value.0.iter().any(|alias| matches!(alias.root, Root::Closure(_) | Root::Returned));
        let is_lazy =
            |part: &Ty| matches!(part, Ty::Iterator { .. } | Ty::Impl(..) | Ty::Dyn(_) | Ty::Closure(_));
        let may_be_lazy = ty.any(&is_lazy)
            || self.scope.may_hold_reference(ty) && self.workspace().contents(ty, Depth::Owned).has_code();
        if is_code || may_be_lazy {
            let used = uses.iter().filter(|it| it.kind != UseKind::Move);
            borrows.extend(
                used.map(|it| Borrow { place: it.place.clone(), mutable: it.kind == UseKind::Write }),
            );
        }
        let covers = |outer: &Borrow, inner: &Borrow| {
            let is_around = outer.place.variable == inner.place.variable
                && inner.place.projections.starts_with(&outer.place.projections);
            outer != inner && is_around && outer.mutable >= inner.mutable
        };
        borrows.iter().filter(|inner| !borrows.iter().any(|outer| covers(outer, inner))).cloned().collect()
    }
}
