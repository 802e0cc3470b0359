//! Declares variables, and gives them their locals, homes and types.

use syn::{Expr, parse_quote};

use super::place::{Home, Place, Target, Variable};
use super::tables::{LocalNote, Role};
use super::template::{Form, Kind, Template};
use super::{Attempt, Body, Declaration};
use crate::rust::syntax::identifier;
use crate::rust::types::Ty;
use crate::{
    Barrier, Local, LocalId, Mode, OpaqueType, Span, Statement, StatementKind, Step, Type, ValueKind,
};

/// How the names of the variables that lowering makes up begin.
pub(crate) const MADE_UP: &str = "__retreet_";

/// A variable that is about to be declared.
#[derive(Clone)]
pub(super) struct NewVariable {
    pub name: String,
    pub span: Span,
    pub ty: Ty,
    pub is_mut: bool,
    pub borrows: Vec<(Target, Mode)>,
}

impl NewVariable {
    pub fn declaration(&self) -> Declaration {
        Declaration { name: self.name.clone(), span: self.span }
    }

    fn is_made_up(&self) -> bool {
        self.name.starts_with(MADE_UP)
    }
}

impl Body<'_, '_> {
    pub(super) fn local(&mut self, name: String, ty: &Ty, role: Role, is_mut: bool) -> LocalId {
        let (form, place) = Form::of_type(ty);
        self.notes.push(LocalNote { role, form, ty: place, is_mut, word: None });
        let ty = self.ir_type(ty);
        self.locals.push(Local { name, ty })
    }

    /// The local that gets a variable's first value. For one that escapes it is a temporary.
    pub(super) fn first_local(&mut self, variable: &NewVariable, role: Role) -> LocalId {
        if variable.is_made_up() || role != Role::Parameter && self.escapes(variable) {
            let (local, role) =
                (self.temporary(variable.ty.clone()), variable.name.trim_start_matches(MADE_UP));
            self.notes[local].word =
                ["error", "value", "result", "early", "running", "found", "position", "items"]
                    .into_iter()
                    .find(|word| variable.is_made_up() && role.starts_with(word));
            return local;
        }
        self.local(variable.name.clone(), &variable.ty, role, variable.is_mut)
    }

    pub(super) fn escapes(&self, variable: &NewVariable) -> bool {
        self.findings.escaping.contains(&variable.declaration())
    }

    /// Brings a variable into scope, once its [first local](Self::first_local) is assigned.
    pub(super) fn declare(
        &mut self,
        variable: NewVariable,
        first: LocalId,
        out: &mut Vec<Statement>,
    ) -> Attempt<()> {
        let (declaration, (form, ty)) = (variable.declaration(), Form::of_type(&variable.ty));
        let home = Home { root: declaration.clone(), projections: Vec::new() };
        let (value, home, local) = if self.escapes(&variable) {
            (self.allocate(&variable, first, &home, out)?, Some(home), None)
        } else if form == Form::RefMut && !variable.is_mut {
            // Each such reference is a value of its own already, and that value never changes.
            (self.read(first), Some(home), None)
        } else {
            (self.read(first), None, Some(first))
        };
        let place = Place { value, home, ty, form };
        self.enter(Variable { place, declaration, local, borrows: variable.borrows });
        Ok(())
    }

    /// Gives an escaping variable its place in memory. That takes a step: as pure values, the addresses of
    /// two variables with the same first value would be equal.
    fn allocate(
        &mut self,
        variable: &NewVariable,
        first: LocalId,
        home: &Home,
        out: &mut Vec<Statement>,
    ) -> Attempt<crate::Value> {
        let name = if variable.is_made_up() { String::new() } else { variable.name.clone() };
        let local = self.local(name, &variable.ty, Role::Variable, variable.is_mut);
        // The local is only an address. The accesses to its home say what must stay in order.
        self.locals[local].ty = self.opaque_type("address".to_owned(), &Ty::Unknown.borrowed(false));
        let mut targets = vec![Target::Home(home.clone())];
        let (mut key, mut member, mut value) = ("declare".to_owned(), None, self.read(local));
        if self.is_entry() && self.findings.trees.contains(&home.root) {
            let is_namesake = |own: &&Variable| {
                own.declaration.name == variable.name && own.declaration.span != Span::default()
            };
            let ordinal = 1 + self.variables.iter().filter(is_namesake).count();
            let tree = self.tree_of_frame(&variable.name, ordinal, variable.ty.clone());
            (key, member, value) = (format!("declare {}@{ordinal}", variable.name), Some(tree.0), tree.1);
            targets.push(Target::Subtree(crate::Path { element: None, steps: vec![tree.0] }));
        }
        let operation =
            self.tables.operation(key, Template::new(Kind::Declare(member), self.scope.context()));
        let accesses =
            targets.iter().filter_map(|target| self.access(target, Mode::Write, variable.span)).collect();
        let step = Step {
            operation,
            operands: vec![self.read(first)],
            results: vec![local],
            accesses,
            barrier: Barrier::None,
        };
        self.emit(StatementKind::Step(step), variable.span, out)?;
        Ok(value)
    }

    /// Brings into scope a name for a place that exists already.
    pub(super) fn alias(&mut self, name: &str, span: Span, place: Place, borrows: Vec<(Target, Mode)>) {
        if let Some(path) = place.path().filter(|_| !name.starts_with(MADE_UP)) {
            self.tables.note_binder(path, name);
            if let Some(element) =
                path.element.filter(|&own| path.steps.is_empty() && self.elements[own].is_empty())
            {
                self.elements[element] = name.to_owned();
                let (owner, list) = self.lists[element].clone();
                self.tables.note_binder(
                    &crate::Path { element: None, steps: owner.steps.into_iter().chain(list).collect() },
                    name,
                );
            }
        }
        self.enter(Variable {
            place,
            declaration: Declaration { name: name.to_owned(), span },
            local: None,
            borrows,
        });
    }

    fn enter(&mut self, variable: Variable) {
        let name = variable.declaration.name.clone();
        self.scope.declare(&name, variable.place.form.applied_to(variable.place.ty.clone()));
        self.names.insert(name, self.variables.push(variable));
    }

    /// An expression for a place, to stand in syntax that lowering makes up.
    pub(super) fn name_place(
        &mut self,
        place: Place,
        local: Option<LocalId>,
        borrows: Vec<(Target, Mode)>,
    ) -> Expr {
        let name = format!("{MADE_UP}{}", self.variables.len());
        let identifier = identifier(&name);
        self.enter(Variable {
            place,
            declaration: Declaration { name, span: Span::default() },
            local,
            borrows,
        });
        parse_quote!(#identifier)
    }

    /// The same for a temporary, which holds the value of some code at `span`.
    pub(super) fn name_temporary(
        &mut self,
        local: LocalId,
        span: Span,
        borrows: Vec<(Target, Mode)>,
    ) -> Expr {
        let LocalNote { form, ty, .. } = self.notes[local].clone();
        let root = Declaration { name: "a temporary".to_owned(), span };
        let home = (form == Form::RefMut).then(|| Home { root, projections: Vec::new() });
        let own = home.is_none().then_some(local);
        self.name_place(Place { value: self.read(local), home, ty, form }, own, borrows)
    }

    /// Runs `lower` with the variables that it declares going out of scope afterwards.
    pub(super) fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.scope.clone(), self.names.clone());
        self.depth += 1;
        let result = stacker::maybe_grow(256 << 10, 8 << 20, || lower(self));
        self.depth -= 1;
        (self.scope, self.names) = outer;
        result
    }

    /// `bool` is an integer, so that flags are transparent.
    pub(super) fn ir_type(&mut self, ty: &Ty) -> Type {
        match ty {
            Ty::Primitive("bool") => Type::Int,
            _ if ty.is_complete() || matches!(ty, Ty::Integer | Ty::Float) => self.opaque_type(ty.key(), ty),
            _ => self.tables.unknown_type(),
        }
    }

    pub(super) fn opaque_type(&mut self, key: String, ty: &Ty) -> Type {
        if let Some(known) = self.tables.known_type(&key) {
            return known;
        }
        let is_copy = matches!(ty, Ty::Ref { .. }) || self.scope.is_copy(ty) == Some(true);
        let id = self.tables.add_type(OpaqueType { key, placeholder: None, is_copy });
        if let Some(ValueKind::Opaque(constant, _)) =
            placeholder(ty).and_then(|own| self.pure(&own)).map(|own| own.kind)
        {
            self.tables.set_placeholder(id, constant);
        }
        id
    }
}

/// A constant of a type, if there is an obvious one.
pub(super) fn placeholder(ty: &Ty) -> Option<Expr> {
    let is = |name: &str| ty.std_arguments(name).is_some();
    Some(match ty {
        Ty::Primitive("bool") => parse_quote!(false),
        Ty::Primitive("char") => parse_quote!(' '),
        Ty::Primitive("f32" | "f64") | Ty::Float => parse_quote!(0.0),
        Ty::Primitive("str") => return None,
        Ty::Primitive(_) | Ty::Integer => parse_quote!(0),
        Ty::Ref { mutable: false, target } if **target == Ty::Primitive("str") => parse_quote!(""),
        Ty::Tuple(parts) => {
            let parts = parts.iter().map(placeholder).collect::<Option<Vec<Expr>>>()?;
            parse_quote!((#(#parts,)*))
        }
        _ if is("Option") => parse_quote!(None),
        _ if is("Vec") => parse_quote!(Vec::new()),
        _ if is("String") => parse_quote!(String::new()),
        _ => {
            let value = placeholder(ty.std_arguments("Result")?.first()?)?;
            parse_quote!(Ok(#value))
        }
    })
}
