//! The abstract interpreter: what each kind of node of the typed tree does.

use std::collections::BTreeSet;

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::contents::{Depth, is_lazy};
use super::exposure::Caches;
use super::facts::{Access, Facts};
use super::value::{Extent, Root, Value};
use super::{Outside, UseKind};
use crate::rust::types::signatures::Traits;
use crate::rust::types::typed::*;
use crate::rust::types::{By, Indirection, Scope, Ty};
use crate::rust::workspace::{GlobalKind, Workspace, descend};
use crate::{Barrier, Mode, Span};

/// How often a body is evaluated before new paths are cut short, to reach the fixpoint soon.
const EXACT_ROUNDS: usize = 3;

/// The variables of a function whose summary still tells the parts of a parameter apart.
const EXACT_VARIABLES: usize = 128;

pub(super) struct Analysis<'a> {
    pub scope: Scope<'a>,
    pub body: &'a Body,
    /// Whether the body is a whole function, whose callers account for the code in its inputs.
    pub is_function: bool,
    pub facts: Facts,
    /// All that each variable of the body may ever hold.
    pub variables: IndexVec<VariableId, Value>,
    /// Whether each has been read in this round.
    is_read: IndexVec<VariableId, bool>,
    /// The parameters of each closure, by the variable of its result.
    pub closures: FxHashMap<VariableId, &'a [VariableId]>,
    /// The inputs that are references and may be made to point elsewhere.
    pub redirected: Vec<(usize, Span)>,
    /// The inputs of which a part is borrowed mutably.
    pub lent: BTreeSet<usize>,
    /// Whether it makes or moves a value whose `Drop` has effects.
    pub has_effectful_drop: bool,
    /// Whether a closure was stored where it is not followed, so that any call may be of it.
    pub has_lost_closure: bool,
    pub caches: Caches,
    /// How often the body has been evaluated.
    rounds: usize,
    is_changed: bool,
}

impl<'a> Analysis<'a> {
    pub fn of_function(scope: Scope<'a>, body: &'a Body) -> Self {
        Self { is_function: true, ..Self::of_piece(scope, body) }
    }

    pub fn of_piece(scope: Scope<'a>, body: &'a Body) -> Self {
        Self {
            scope,
            body,
            is_function: false,
            facts: Facts::default(),
            variables: body.variables.iter().map(|_| Value::default()).collect(),
            is_read: IndexVec::new(),
            closures: FxHashMap::default(),
            redirected: Vec::new(),
            lent: BTreeSet::new(),
            has_effectful_drop: false,
            has_lost_closure: false,
            caches: Caches::default(),
            rounds: 0,
            is_changed: false,
        }
    }

    pub fn workspace(&self) -> &'a Workspace {
        self.scope.workspace()
    }

    pub fn run(mut self) -> Self {
        // A piece that names a guard from outside accesses the guarded cell. A guard that the piece
        // takes itself is counted at that call.
        for &input in if self.is_function { &[] } else { &self.body.inputs[..] } {
            let contents = self.contents(&self.body.variables[input].ty, Depth::Reachable);
            for (cell, mode) in &contents.guarded {
                self.facts.outside.add(cell, *mode, self.body.variables[input].span);
            }
            if contents.has_formatter {
                self.unseen(Barrier::AfterEarlier, self.body.variables[input].span);
            }
        }
        loop {
            self.rounds += 1;
            self.is_read = index_vec::index_vec![false; self.variables.len()];
            let result = self.value(&self.body.root);
            self.facts.result.join(result.exported());
            if !std::mem::take(&mut self.is_changed) {
                return self;
            }
        }
    }

    pub fn input_type(&self, input: usize) -> &'a Ty {
        &self.body.variables[self.body.inputs[input]].ty
    }

    fn input_of(&self, node: &Node) -> Option<usize> {
        let Kind::Variable(variable) = node.kind else { return None };
        self.body.inputs.iter().position(|&input| input == variable)
    }

    pub fn read(&mut self, variable: VariableId) -> Value {
        let mut value = self.read_alone(variable);
        value.join(self.shared_with(variable));
        value
    }

    /// What has been assigned to this very variable.
    pub fn read_alone(&mut self, variable: VariableId) -> Value {
        (self.is_read[variable], self.is_read[ANY_VARIABLE]) = (true, true);
        self.variables[variable].clone()
    }

    /// What a variable may hold of that which has been assigned to an unknown one.
    pub fn shared_with(&self, variable: VariableId) -> Value {
        self.kept(self.variables[ANY_VARIABLE].clone(), &self.body.variables[variable].ty)
    }

    pub fn assign(&mut self, variable: VariableId, value: Value) {
        let held = &mut self.variables[variable];
        if held.join(value) {
            let is_large = self.is_function && self.body.variables.len() > EXACT_VARIABLES;
            if is_large || self.rounds > EXACT_ROUNDS {
                *held = std::mem::take(held).cut(usize::from(!is_large && self.rounds <= 2 * EXACT_ROUNDS));
            }
            // A variable that is assigned before it is read calls for no further round.
            self.is_changed |= self.is_read[variable];
        }
    }

    /// Accesses every place that a value is or refers to.
    pub fn touch(&mut self, value: &Value, kind: UseKind, span: Span) {
        for alias in &value.0 {
            let Root::Input(input) = alias.root else { continue };
            let kind = match (kind, alias.extent) {
                (_, Extent::Keys) => UseKind::Shape,
                (UseKind::Shape, Extent::Exact) => UseKind::Shape,
                (UseKind::Write, _) if alias.mutable => UseKind::Write,
                // A function can move only what its caller has given up.
                (UseKind::Move, _) if alias.mutable && !self.is_function => UseKind::Move,
                (
                    UseKind::Shape | UseKind::Read | UseKind::Write | UseKind::Move,
                    Extent::Exact | Extent::Below,
                ) => UseKind::Read,
            };
            self.facts.access(Access { input, path: alias.path.clone(), kind, span });
        }
    }

    /// Leaves a value somewhere in a place of a type. It is not followed exactly from there, so
    /// all that may be done through it counts as done now.
    pub fn store(&mut self, target: &Value, ty: &Ty, value: Value, span: Span) {
        self.touch(&value, UseKind::Write, span);
        let value = self.kept(value, ty).blurred();
        let has = |value: &Value, test: fn(&Root) -> bool| value.0.iter().any(|alias| test(&alias.root));
        if has(&value, |it| matches!(it, Root::Closure(_))) && !has(target, |it| matches!(it, Root::Local(_)))
        {
            self.is_changed |= !std::mem::replace(&mut self.has_lost_closure, true);
        }
        for alias in &target.0 {
            match alias.root {
                Root::Local(variable) => self.assign(variable, value.clone()),
                Root::Input(input) => drop(self.facts.store(input, value.exported())),
                Root::Global(_) | Root::Closure(_) | Root::Returned | Root::Unseen => {}
            }
        }
    }

    /// What is left of a value once it is an independent one of a type.
    pub fn kept(&self, value: Value, ty: &Ty) -> Value {
        if value.0.is_empty() {
            return value;
        }
        // What a generic parameter of the function borrows is out of the function's reach.
        let without_parameters = || ty.substitute_all(&Ty::UNIT);
        let borrows =
            self.scope.may_hold_reference(&if self.is_function { ty.clone() } else { without_parameters() });
        if borrows || self.workspace().contents(ty, Depth::Reachable).has_code() {
            value
        } else {
            Value::default()
        }
    }

    /// Evaluates a node for its value. A place is copied or moved.
    pub fn value(&mut self, node: &'a Node) -> Value {
        self.operand(node, true)
    }

    /// The same, for a value that may be known to outlive the body.
    pub fn operand(&mut self, node: &'a Node, may_be_dropped: bool) -> Value {
        if node.is_place() {
            let place = self.place(node);
            let is_whole = matches!(node.kind, Kind::Variable(_));
            let place = place.filter(|alias| !matches!((alias.root, &node.kind), (Root::Local(own), &Kind::Variable(it)) if own == it));
            return self.take(place, &node.ty, self.is_stored(node), is_whole, node.span);
        }
        let value = descend(|| self.operation(node));
        if may_be_dropped && matches!(node.kind, Kind::Call(_) | Kind::Build(_) | Kind::Constant) {
            self.drop_value(&value, &node.ty, node.span);
        }
        self.kept(value, &node.ty)
    }

    /// Whether a place lies in memory that existed before the body, or behind a pointer.
    fn is_stored(&self, mut node: &Node) -> bool {
        while let Kind::Project(base, _) = &node.kind {
            node = base;
        }
        node.is_place()
            && (!matches!(node.kind, Kind::Variable(_)) || !self.is_function && self.input_of(node).is_some())
    }

    /// Copies or moves a value out of a place.
    fn take(&mut self, place: Value, ty: &Ty, is_stored: bool, is_whole: bool, span: Span) -> Value {
        let is_copy = self.scope.is_copy(ty) == Some(true);
        match ty {
            _ if !is_stored => {}
            Ty::Ref { .. } if is_whole => {}
            Ty::Ref { .. } => self.touch(&place.top(), UseKind::Shape, span),
            _ => self.touch(&place.top(), if is_copy { UseKind::Read } else { UseKind::Move }, span),
        }
        if !is_copy {
            self.drop_value(&place, ty, span);
        }
        self.kept(place.shared_if(is_copy), ty)
    }

    /// Evaluates a node as a place. Any other value is put in a temporary.
    pub fn place(&mut self, node: &'a Node) -> Value {
        descend(|| match &node.kind {
            Kind::Variable(_) if let Some(input) = self.input_of(node) => Value::of(Root::Input(input)),
            // Nothing is stored in a reference unless it is itself borrowed.
            &Kind::Variable(variable) if matches!(node.ty, Ty::Ref { .. }) => self.read(variable),
            &Kind::Variable(variable) => {
                Value::union([self.read(variable), self.kept(Value::of(Root::Local(variable)), &node.ty)])
            }
            &Kind::Global(id) => {
                if self.workspace()[id].kind == GlobalKind::ThreadLocal {
                    self.facts.outside.add(
                        &Outside::ThreadLocal { id, cell: node.ty.argument(0) },
                        Mode::Read,
                        node.span,
                    );
                    self.initialize(id, node.span);
                }
                // Each mention of a constant makes a value, which is dropped again.
                if self.workspace()[id].kind == GlobalKind::Const {
                    self.drop_value(&Value::default(), &node.ty, node.span);
                }
                Value::of(Root::Global(id)).shared()
            }
            Kind::Project(base, projection) => self.place(base).project(std::slice::from_ref(projection)),
            Kind::Deref(base) => self.place(base).shared_if(base.ty.is_shared_pointer()),
            Kind::Overloaded(operands) => {
                let mut all = Value::default();
                for (index, operand) in operands.iter().enumerate() {
                    let value = if index == 0 { self.place(operand) } else { self.value(operand) };
                    match operand.kind {
                        Kind::Global(id) if is_lazy(&operand.ty) => self.initialize(id, node.span),
                        _ => self.expose(&value.clone().shared(), &operand.ty, Traits::Deref, node.span),
                    }
                    all.join(value.shared_if(operand.ty.is_shared_pointer()));
                }
                all.blurred()
            }
            Kind::Constant
            | Kind::Borrow { .. }
            | Kind::Address(_)
            | Kind::Build(_)
            | Kind::Compute(_)
            | Kind::Assign { .. }
            | Kind::Sequence(_)
            | Kind::Choice(_)
            | Kind::Match(..)
            | Kind::Call(_)
            | Kind::Closure { .. }
            | Kind::Unseen(..) => self.value(node),
        })
    }

    /// Evaluates a place that is borrowed mutably. If `deref_mut` or `index_mut` is on the way
    /// there, that has then run.
    fn place_mut(&mut self, node: &'a Node) -> Value {
        let value = self.place(node);
        if is_overloaded(node) {
            self.touch(&value, UseKind::Write, node.span);
        }
        value
    }

    /// Notes that a variable is given a new value, and says whether that is all that changes.
    fn redirect(&mut self, place: &Node) -> bool {
        let input = self.input_of(place).filter(|_| matches!(place.ty, Ty::Ref { .. }));
        self.redirected.extend(input.map(|input| (input, place.span)));
        input.is_some()
    }

    fn operation(&mut self, node: &'a Node) -> Value {
        match &node.kind {
            Kind::Variable(_)
            | Kind::Global(_)
            | Kind::Project(..)
            | Kind::Deref(_)
            | Kind::Overloaded(_) => self.value(node),
            // An associated constant may be any function.
            Kind::Constant
                if !node.ty.is_primitive()
                    && self.workspace().contents(&node.ty, Depth::Reachable).has_callback =>
            {
                Value::of(Root::Unseen)
            }
            Kind::Constant => Value::default(),
            Kind::Borrow { place, mutable: true } => {
                let mut value = self.place_mut(place);
                self.lent.extend(value.0.iter().filter_map(|alias| match alias.root {
                    Root::Input(input) if alias.mutable => Some(input),
                    _ => None,
                }));
                if let (false, Kind::Variable(variable), Ty::Ref { .. }) =
                    (self.redirect(place), &place.kind, &place.ty)
                    && self.input_of(place).is_none()
                {
                    value.join(Value::of(Root::Local(*variable)));
                }
                value
            }
            Kind::Borrow { place, mutable: false } => self.place(place).shared(),
            Kind::Address(place) => self.place(place),
            Kind::Build(parts) => {
                Value::union(parts.iter().map(|(at, part)| self.value(part).wrap(at)).collect::<Vec<_>>())
            }
            Kind::Compute(operands) => {
                for operand in operands {
                    let value = self.value(operand);
                    self.touch(&value, UseKind::Read, operand.span);
                }
                Value::default()
            }
            Kind::Assign { place, value } => {
                let value = self.value(value);
                let target = self.place(place);
                self.drop_value(&target, &place.ty, node.span);
                match place.kind {
                    Kind::Variable(variable) if self.input_of(place).is_none() => {
                        self.assign(variable, value)
                    }
                    _ => {
                        if !self.redirect(place) {
                            self.touch(&target.top(), UseKind::Write, node.span);
                        }
                        self.store(&target, &place.ty, value, node.span);
                    }
                }
                Value::default()
            }
            Kind::Sequence(nodes) => nodes.iter().fold(Value::default(), |_, node| self.value(node)),
            Kind::Choice(nodes) => {
                Value::union(nodes.iter().map(|node| self.value(node)).collect::<Vec<_>>())
            }
            Kind::Match(scrutinee, parts) => {
                self.matching(scrutinee, parts);
                Value::default()
            }
            Kind::Call(call) => self.call(call, node),
            &Kind::Closure { ref parameters, result, ref body } => {
                self.closures.insert(result, parameters);
                let value = self.value(body);
                self.assign(result, value);
                Value::of(Root::Closure(result))
            }
            &Kind::Unseen(ref inner, barrier) => {
                self.unseen(barrier, node.span);
                self.value(inner)
            }
        }
    }

    fn matching(&mut self, scrutinee: &'a Node, parts: &[PatternPart]) {
        let whole = self.place(scrutinee);
        for PatternPart { projections, through, ty, action, span } in parts {
            let place = whole.clone().project(projections).shared_if(*through == Indirection::Shared);
            let place = if *through == Indirection::Overloaded { place.blurred() } else { place };
            match *action {
                Action::Test => self.touch(&place.top(), UseKind::Shape, *span),
                Action::Compare => self.touch(&place, UseKind::Read, *span),
                Action::Bind { variable, by, .. } => {
                    let is_whole = projections.is_empty() && *through == Indirection::None;
                    // Where the type is unknown, it may be bound by `&mut` all the same.
                    if is_overloaded(scrutinee) && (by == By::RefMut || *ty == Ty::Unknown && !is_whole) {
                        self.touch(&place, UseKind::Write, *span);
                    }
                    let value = match by {
                        By::Ref => place.shared(),
                        By::RefMut => place,
                        By::Value => {
                            let is_stored = *through != Indirection::None || self.is_stored(scrutinee);
                            self.take(
                                place,
                                ty,
                                is_stored,
                                is_whole && matches!(scrutinee.kind, Kind::Variable(_)),
                                *span,
                            )
                        }
                    };
                    self.assign(variable, value);
                }
            }
        }
    }

    pub fn touch_world(&mut self, barrier: Barrier, span: Span) {
        self.facts.outside.add(&Outside::World, Mode::Write, span);
        self.facts.outside.raise(barrier, span);
    }

    /// Runs code that may do anything to the outside.
    pub fn unseen(&mut self, barrier: Barrier, span: Span) {
        self.touch_world(barrier, span);
        self.facts.outside.add(&Outside::Cells(Ty::Unknown), Mode::Write, span);
    }
}

/// Whether the way to a place goes through `Deref` or `Index`.
fn is_overloaded(mut place: &Node) -> bool {
    loop {
        place = match &place.kind {
            Kind::Overloaded(_) => return true,
            Kind::Project(base, _) | Kind::Deref(base) => base,
            Kind::Call(call) if let Some(Kind::Address(base)) = call.arguments.first().map(|it| &it.kind) => {
                base
            }
            _ => return false,
        };
    }
}

impl Ty {
    /// With every generic parameter replaced by one type.
    fn substitute_all(&self, ty: &Ty) -> Ty {
        if matches!(self, Ty::Param { .. }) {
            ty.clone()
        } else {
            self.map(|_, inner| inner.substitute_all(ty))
        }
    }
}
