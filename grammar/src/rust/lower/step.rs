//! Code without structure: steps with their accesses, and pure values.

use itertools::Itertools;
use syn::{Expr, UnOp};

use super::place::{Home, Place, Target, VariableId};
use super::quote::{Quoted, Quoter};
use super::tables::{Region, Role, Segment};
use super::template::{Form, Hole, Kind, Position, Template};
use super::{Attempt, Body};
use crate::rust::effects::{Borrow, Effects, Mention, Outside, UseKind};
use crate::rust::syntax::{bare, called_name, has_attribute, identifier, lone_name};
use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::{Definition, GlobalKind, Namespace};
use crate::{
    Access, Barrier, Literal, LocalId, Mode, Span, Statement, StatementKind, Step, Storage, Value, ValueKind,
};

impl Body<'_, '_> {
    /// Evaluates an expression as one step, for its value or for its effects.
    pub(super) fn opaque(
        &mut self,
        expression: &Expr,
        result: Option<LocalId>,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let effects = self.scope.effects(expression);
        let kind = if result.is_some() { Kind::Value } else { Kind::Effect };
        let mut quoted = Quoter::new(self, kind).expression(expression);
        let ty = self.scope.type_of(expression);
        quoted.template.diverges = ty == Ty::Never;
        quoted.template.is_block = match bare(expression) {
            Expr::ForLoop(_) | Expr::While(_) | Expr::If(syn::ExprIf { else_branch: None, .. }) => true,
            Expr::Block(_) | Expr::If(_) | Expr::Loop(_) | Expr::Match(_) | Expr::Unsafe(_) => ty == Ty::UNIT,
            _ => false,
        };
        let span = self.span(expression);
        let step = self.step(quoted, &effects, result.into_iter().collect(), span, out)?;
        self.emit(StatementKind::Step(step), span, out)
    }

    /// The step for some quoted code. What it takes out of memory by value is moved first, by a step
    /// of its own, just as when a wrapper returns that variable.
    pub(super) fn step(
        &mut self,
        quoted: Quoted,
        effects: &Effects,
        mut results: Vec<LocalId>,
        span: Span,
        out: &mut Vec<Statement>,
    ) -> Attempt<Step> {
        let Quoted { key, mut template, operands: places, .. } = quoted;
        self.check_fields(effects, span)?;
        self.check_aliases(effects, span)?;
        if self.declares_static(effects, span) {
            return Err(super::Unread {
                span,
                reason: "this declares a static, which cannot exist twice".to_owned(),
            });
        }
        let leaves = effects.exits.returns || effects.exits.breaks;
        if leaves && !self.is_entry() {
            return Err(super::Unread {
                span,
                reason: "it leaves the function or a loop from inside an expression".to_owned(),
            });
        }
        if !effects.declares.is_empty() && template.kind == Kind::Effect {
            return Err(super::Unread { span, reason: "this macro declares a variable".to_owned() });
        }
        let is_written = |name: &str| {
            effects.uses.iter().any(|used| used.place.variable == name && used.kind == UseKind::Write)
                || effects.borrows.iter().any(|borrow| borrow.place.variable == name && borrow.mutable)
        };
        let mut operands = Vec::new();
        for (hole, place) in template.holes.iter_mut().zip(places) {
            (hole.is_written, hole.is_lent) = (is_written(&hole.name), effects.lent.contains(&hole.name));
            let is_moved =
                hole.position == Position::Argument && hole.form == Form::Place && !hole.is_written;
            let variable = self.variable(&hole.name).map(|own| self.variables[own].clone());
            let is_whole = variable.as_ref().is_none_or(|own| own.place.form == Form::Place);
            let source = match place.value.kind {
                _ if !is_moved || place.home.is_none() => None,
                ValueKind::Local(_) if is_whole => {
                    let name = identifier(&hole.name);
                    Some(syn::parse_quote!(#name))
                }
                ValueKind::Opaque(_, ref base) if !base.is_empty() && self.is_surely_moved(&place.ty) => {
                    let borrows = variable.map(|own| own.borrows).unwrap_or_default();
                    Some(self.name_place(place.clone(), None, borrows))
                }
                // What is behind a reference is copied, and not moved.
                _ => None,
            };
            let Some(source) = source else {
                operands.push(place.value);
                continue;
            };
            let moved = self.temporary(place.ty);
            self.opaque(&source, Some(moved), out)?;
            operands.push(self.read(moved));
        }
        let mut accesses = Vec::new();
        for (target, mode, span) in self.targets(effects, span) {
            match target {
                Target::Local(local) if mode == Mode::Write && !results.contains(&local) => {
                    operands.push(self.read(local));
                    results.push(local);
                }
                _ => accesses.extend(self.access(&target, mode, span)),
            }
        }
        for (outside, mode, span) in &effects.outside {
            accesses.push(Access {
                storage: self.tables.region(Region::Outside(outside.clone())),
                mode: *mode,
                span: *span,
            });
        }
        for (holder, borrow) in &effects.stores {
            let borrows = self.borrowed(std::slice::from_ref(borrow), effects);
            self.variable(holder)
                .into_iter()
                .for_each(|holder| self.variables[holder].may_refer_to(&borrows));
        }
        self.tables.assumed.extend(effects.assumed.iter().cloned());
        self.tables.called_by_steps.extend(&effects.calls);
        template.mentions.clone_from(&effects.mentions);
        let workspace = self.scope.workspace();
        let callees =
            effects.calls.iter().map(|&callee| &workspace[callee].header.path).sorted().dedup().join(", ");
        let kind = match template.kind {
            Kind::If(_) => "if",
            Kind::Value => "value",
            _ => "",
        };
        let operation = self.tables.operation(format!("{kind} {key} [{callees}]"), template);
        let barrier = if leaves { Barrier::Full } else { effects.barrier };
        Ok(Step { operation, operands, results, accesses, barrier })
    }

    /// Whether some code has state in a static of its own, which a copy of the code would not share.
    fn declares_static(&self, effects: &Effects, span: Span) -> bool {
        let workspace = self.scope.workspace();
        let named = effects.mentions.iter().filter_map(|mention| {
            if let Mention::Item(Definition::Global(id)) = mention { Some(*id) } else { None }
        });
        let touched = effects.outside.iter().filter_map(|(outside, ..)| match outside {
            Outside::Static { id, .. } | Outside::ThreadLocal { id, .. } => Some(*id),
            Outside::Field { .. } | Outside::Cells(_) | Outside::Handles | Outside::World => None,
        });
        !effects.outside.is_empty()
            && named.chain(touched).any(|id| {
                let (header, kind) = (&workspace[id].header, workspace[id].kind);
                let is_inside = span.encloses(header.span);
                kind != GlobalKind::Const
                    && workspace[header.module].is_block
                    && (is_inside || header.is_generated)
            })
    }

    fn is_surely_moved(&self, ty: &Ty) -> bool {
        ty.is_complete() && !matches!(ty, Ty::Ref { .. }) && self.scope.is_copy(ty) != Some(true)
    }

    /// What some code accesses through the variables that it names.
    pub(super) fn targets(&mut self, effects: &Effects, span: Span) -> Vec<(Target, Mode, Span)> {
        let mut targets = Vec::new();
        for used in &effects.uses {
            let Some(variable) = self.variable(&used.place.variable) else { continue };
            let Place { form, ty, .. } = self.variables[variable].place.clone();
            let is_moved =
                used.kind == UseKind::Move && form == Form::Place && self.scope.is_copy(&ty) != Some(true);
            let is_written = used.kind == UseKind::Write && (form != Form::Ref || used.is_direct);
            let is_local = self.variables[variable].local.is_some();
            let mode = if is_written || is_moved && !is_local { Mode::Write } else { Mode::Read };
            let own = self.reached(variable, &used.place.projections, used.kind == UseKind::Shape);
            let is_redirected = is_written
                && used.is_direct
                && form != Form::Place
                && !is_local
                && self.variables[variable].place.path().is_none();
            if own.is_empty() && mode == Mode::Write || is_redirected {
                self.findings.escape(self.variables[variable].declaration.clone());
            }
            let blame = if used.span.start < used.span.end { used.span } else { span };
            targets.extend(own.into_iter().map(|target| (target, mode, blame)));
        }
        // To make a reference is an access too: all that is done through it happens after that.
        let borrows = effects.borrows.iter().chain(effects.stores.iter().map(|(_, borrow)| borrow)).cloned();
        let mut implied = self.borrowed(&borrows.collect_vec(), effects);
        for name in &effects.variables {
            implied
                .extend(self.variable(name).into_iter().flat_map(|own| self.variables[own].borrows.clone()));
        }
        targets.extend(implied.into_iter().map(|(target, mode)| (target, mode, span)));
        targets
    }

    /// What the value of some code may refer to.
    pub(super) fn borrowed_by(&mut self, effects: &Effects) -> Vec<(Target, Mode)> {
        self.borrowed(&effects.borrows, effects)
    }

    /// What some references may point to. A variable that is borrowed mutably needs a home.
    fn borrowed(&mut self, borrows: &[Borrow], effects: &Effects) -> Vec<(Target, Mode)> {
        let mut targets = Vec::new();
        for borrow in borrows {
            let Some(variable) = self.variable(&borrow.place.variable) else { continue };
            let own = &self.variables[variable];
            let mode = if borrow.mutable && own.place.form != Form::Ref { Mode::Write } else { Mode::Read };
            // A value that is moved takes along what it refers to, and leaves no address behind.
            let mut uses =
                effects.uses.iter().filter(|used| used.place.variable == borrow.place.variable).peekable();
            let is_moved = own.place.form == Form::Place
                && uses.peek().is_some()
                && uses.all(|used| used.kind == UseKind::Move);
            if mode == Mode::Write && own.place.home.is_none() && own.place.path().is_none() && !is_moved {
                self.findings.escape(own.declaration.clone());
            }
            targets.extend(own.borrows.iter().cloned());
            let reached = self.reached(variable, &borrow.place.projections, false).into_iter();
            targets.extend(
                reached.filter(|target| !matches!(target, Target::Local(_))).map(|target| (target, mode)),
            );
        }
        targets.into_iter().unique().collect()
    }

    pub(super) fn reached(
        &mut self,
        variable: VariableId,
        projections: &[Projection],
        is_shape: bool,
    ) -> Vec<Target> {
        let own = self.variables[variable].clone();
        let home = own.place.home.clone().map(|Home { root, projections: start }| {
            Target::Home(Home { root, projections: [&start, projections].concat() })
        });
        let node = own.place.path().cloned().map(|mut path| {
            let mut rest = projections;
            loop {
                let (segment, length) = match rest {
                    [] if is_shape => return Target::Shape(path),
                    [Projection::Field(name), ..] => (Segment::Field(name.clone()), 1),
                    [Projection::Element, ..] => (Segment::Elements, 1),
                    [Projection::Variant(variant), Projection::Field(field), ..] => {
                        (Segment::Payload { variant: variant.clone(), field: field.clone() }, 2)
                    }
                    [] | [Projection::Variant(_), ..] => return Target::Subtree(path),
                };
                path.steps.push(self.tables.member(segment));
                rest = &rest[length..];
            }
        });
        [node, home, own.local.map(Target::Local)].into_iter().flatten().collect()
    }

    /// Nothing for a local, which steps reach as an operand.
    pub(super) fn access(&mut self, target: &Target, mode: Mode, span: Span) -> Option<Access> {
        let storage = match target {
            Target::Shape(path) if mode == Mode::Read => {
                Storage::Field(path.clone(), self.tables.member(Segment::Tag))
            }
            Target::Shape(path) | Target::Subtree(path) => Storage::Subtree(path.clone()),
            Target::Home(home) => self.tables.region(Region::Home(home.clone())),
            Target::Local(_) => return None,
        };
        Some(Access { storage, mode, span })
    }

    /// Keeps a step in its order with all that prints, and with others like it.
    pub(super) fn world(&mut self, span: Span) -> Access {
        Access { storage: self.tables.region(Region::Outside(Outside::World)), mode: Mode::Write, span }
    }

    /// The value of an expression that cannot panic and reads no memory: a constant, a local, or the
    /// address of a place.
    pub(super) fn pure(&mut self, expression: &Expr) -> Option<Value> {
        if has_attribute(expression) {
            return None;
        }
        if let Expr::Lit(syn::ExprLit { lit: syn::Lit::Bool(truth), .. }) = bare(expression) {
            return Some(Literal::Int(truth.value.into()).into());
        }
        if let Some(place) = self.place(expression) {
            return self.is_pure_place(expression, &place).then_some(place.value);
        }
        self.is_constant(expression).then(|| {
            let Quoted { key, mut template, .. } = Quoter::new(self, Kind::Value).expression(expression);
            template.mentions = self.scope.effects(expression).mentions;
            let (operation, ty) = (self.tables.pure_operation(key, template), self.scope.type_of(expression));
            Value {
                kind: ValueKind::Opaque(operation, Vec::new()),
                ty: self.ir_type(&ty),
                span: Span::default(),
            }
        })
    }

    fn is_pure_place(&mut self, expression: &Expr, place: &Place) -> bool {
        if place.home.is_some() && place.path().is_none() && self.loads_reference(expression) {
            return false;
        }
        let has_memory = place.home.is_some() || place.path().is_some();
        match place.form {
            Form::Ref => true,
            Form::RefMut => has_memory,
            Form::Place => {
                let is_free = !matches!(place.value.kind, ValueKind::Local(_));
                let is_moved = is_free && self.scope.is_copy(&place.ty) != Some(true);
                !has_memory && !is_moved && lone_name(expression).is_some()
            }
        }
    }

    fn is_constant(&mut self, expression: &Expr) -> bool {
        let workspace = self.scope.workspace();
        let constructs = |body: &Self, path: &syn::Path| {
            let resolved = workspace.resolve(body.scope.context(), path, Namespace::Value);
            let name = resolved.path.rsplit("::").next().unwrap_or_default();
            resolved.unresolved == 0
                && match resolved.definition {
                    Definition::Variant(..) => true,
                    Definition::Global(global) => workspace[global].kind == GlobalKind::Const,
                    Definition::External(_) => {
                        resolved.path.starts_with("std::") && matches!(name, "None" | "Some" | "Ok" | "Err")
                    }
                    _ => false,
                }
        };
        let is_constant = match bare(expression) {
            Expr::Lit(_) => return true,
            Expr::Unary(syn::ExprUnary { op: UnOp::Neg(_), expr, .. }) => {
                return matches!(**expr, Expr::Lit(_));
            }
            Expr::Tuple(tuple) => return tuple.elems.iter().all(|part| self.is_constant(part)),
            // These hold nothing that could be dropped, whatever their types are.
            Expr::Path(path) if self.is_std_variant(&path.path, &["None"]) => return true,
            Expr::Call(call) if matches!(&*call.func, Expr::Path(own) if self.is_wrapping(&own.path)) => {
                return call.args.iter().all(|argument| self.is_constant(argument));
            }
            Expr::Path(path) => {
                lone_name(expression).is_none_or(|name| self.scope.variable(&name).is_none())
                    && constructs(self, &path.path)
            }
            Expr::Call(call) if call.args.is_empty() => {
                let ty = self.scope.type_of(expression);
                let is_empty = ["Vec", "String"].iter().any(|name| ty.std_arguments(name).is_some());
                return is_empty
                    && called_name(bare(expression)).is_some_and(|name| name == "new")
                    && self.scope.calls_std(expression);
            }
            Expr::Call(call) => {
                matches!(&*call.func, Expr::Path(path) if self.is_constructor(&path.path))
                    && call.args.iter().all(|argument| self.is_constant(argument))
            }
            _ => false,
        };
        is_constant && !self.scope.leaves_effectful_drop(expression)
    }

    fn is_constructor(&self, path: &syn::Path) -> bool {
        let resolved = self.scope.workspace().resolve(self.scope.context(), path, Namespace::Value);
        resolved.unresolved == 0 && matches!(resolved.definition, Definition::Variant(..))
    }

    /// Whether a path is `Some`, `Ok` or `Err`.
    pub(super) fn is_wrapping(&self, path: &syn::Path) -> bool {
        self.is_std_variant(path, &["Some", "Ok", "Err"])
    }

    pub(super) fn is_std_variant(&self, path: &syn::Path, names: &[&str]) -> bool {
        let resolved = self.scope.workspace().resolve(self.scope.context(), path, Namespace::Value);
        resolved.unresolved == 0
            && resolved.path.starts_with("std::")
            && resolved.path.rsplit("::").next().is_some_and(|name| names.contains(&name))
    }

    /// A pure operation that is no text of the user's.
    pub(super) fn marker(&mut self, kind: Kind, operands: Vec<Value>) -> Value {
        let operation =
            self.tables.pure_operation(format!("{kind:?}"), Template::new(kind, self.scope.context()));
        Value {
            kind: ValueKind::Opaque(operation, operands),
            ty: self.tables.unknown_type(),
            span: Span::default(),
        }
    }

    /// A value with a declared type, which decides how it is inferred and coerced.
    pub(super) fn ascribe(
        &mut self,
        value: Value,
        from: &Ty,
        declared: &super::signature::Declared,
    ) -> Value {
        let (form, ty) = Form::of_type(from);
        let hole = Hole {
            form,
            ty,
            position: Position::Other,
            name: String::new(),
            is_written: false,
            is_lent: false,
        };
        let template = Template { kind: Kind::Ascribe, holes: vec![hole], ..declared.template.clone() };
        let operation = self.tables.pure_operation(format!("{}#: {}", form.prefix(), declared.key), template);
        Value { kind: ValueKind::Opaque(operation, vec![value]), ty: declared.ir, span: Span::default() }
    }

    pub(super) fn temporary(&mut self, ty: Ty) -> LocalId {
        self.local(String::new(), &ty, Role::Temporary, true)
    }

    pub(super) fn read(&self, local: LocalId) -> Value {
        Value { kind: ValueKind::Local(local), ty: self.locals[local].ty, span: Span::default() }
    }

    pub(super) fn emit(&mut self, kind: StatementKind, span: Span, out: &mut Vec<Statement>) -> Attempt<()> {
        self.room = self
            .room
            .checked_sub(1)
            .ok_or_else(|| super::Unread { span, reason: "it is too large".to_owned() })?;
        out.push(Statement::new(kind, span));
        Ok(())
    }

    pub(super) fn assign(
        &mut self,
        local: LocalId,
        value: Value,
        span: Span,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        self.emit(StatementKind::Assign(vec![crate::Place::Local(local, span)], vec![value]), span, out)
    }
}
