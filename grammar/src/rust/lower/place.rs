//! Variables, and the expressions that only name a place.

use syn::{Expr, Stmt, UnOp};

use super::tables::Segment;
use super::template::{Form, Kind};
use super::{Body, Declaration};
use crate::rust::syntax::{bare, lone_name, member_name};
use crate::rust::types::{Indirection, Projection, Scope, Ty};
use crate::{LocalId, Mode, Path, Span, Value, ValueKind};

/// How many accessors, one inside another, are seen through.
const ACCESSORS: usize = 4;

index_vec::define_index_type! {
    /// A variable of the function that is being lowered.
    pub(super) struct VariableId = u32;
}

/// A variable or a part of one, as some expression names it.
#[derive(Clone, Debug)]
pub(super) struct Place {
    /// What stands for it as an operand: a node, a local, or a field of a local.
    pub value: Value,
    /// Where its contents are, if steps reach them through memory and it is not just a node.
    pub home: Option<Home>,
    pub ty: Ty,
    pub form: Form,
}

/// A place outside the tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Home {
    pub root: Declaration,
    pub projections: Vec<Projection>,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub place: Place,
    pub declaration: Declaration,
    /// The local that holds its value, if it has no home. A step that changes it assigns that local.
    pub local: Option<LocalId>,
    /// What it may refer to. Whoever uses it accesses these too.
    pub borrows: Vec<(Target, Mode)>,
}

/// What a step may access.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Subtree(Path),
    /// The variant of a node, or its length.
    Shape(Path),
    Home(Home),
    Local(LocalId),
}

impl Place {
    pub fn path(&self) -> Option<&Path> {
        if let ValueKind::Node(path) = &self.value.kind { Some(path) } else { None }
    }

    /// A place that holds a reference, taken by value, is that reference.
    pub fn normal(self) -> Place {
        if self.form != Form::Place {
            return self;
        }
        let (form, ty) = Form::of_type(&self.ty);
        Place { form, ty, ..self }
    }
}

impl Variable {
    /// Each target is kept once: `total = f(total)` would double them.
    pub fn may_refer_to(&mut self, targets: &[(Target, Mode)]) {
        for target in targets {
            self.borrows.extend((!self.borrows.contains(target)).then(|| target.clone()));
        }
    }

    /// After a loop, a reference into one of its elements may point anywhere below the list's owner.
    pub fn outlive(&mut self, element: crate::ElementId, owner: &Path) {
        for (target, _) in &mut self.borrows {
            if matches!(target, Target::Subtree(path) | Target::Shape(path) if path.element == Some(element))
            {
                *target = Target::Subtree(owner.clone());
            }
        }
    }
}

impl Home {
    pub fn overlaps(&self, other: &Home) -> bool {
        self.root == other.root && self.projections.iter().zip(&other.projections).all(|(a, b)| a == b)
    }
}

impl<'w> Body<'_, 'w> {
    /// The place that an expression names with a variable, fields, `*` and `&` alone.
    pub(super) fn place(&mut self, expression: &Expr) -> Option<Place> {
        self.place_with(expression, &mut |body, inner| {
            let variable = body.variable(&lone_name(inner)?)?;
            Some(body.variables[variable].place.clone())
        })
    }

    /// The node that an expression gives, also through `as_ref` and the like and through accessors.
    pub(super) fn node(&mut self, expression: &Expr) -> Option<Place> {
        self.viewed(expression, &mut |body, inner| body.place(inner), 0)
            .filter(|place| place.path().is_some())
    }

    /// As [`Body::node`]. In the entry, the variable that it starts from becomes a tree.
    pub(super) fn walked_node(&mut self, expression: &Expr) -> Option<Place> {
        let mut start = None;
        let place = self.viewed(
            expression,
            &mut |body, inner| {
                start = body.variable(&lone_name(inner)?);
                body.place(inner)
            },
            0,
        )?;
        if place.path().is_none() && self.is_entry() {
            let own = self.variables[start?].declaration.clone();
            self.findings.plant(place.home.map_or(own, |home| home.root));
            return None;
        }
        if let Some(home) = place.home.as_ref().filter(|_| self.is_entry()) {
            self.findings.note_walked(home);
        }
        place.path().is_some().then_some(place)
    }

    fn place_with(
        &mut self,
        expression: &Expr,
        start: &mut dyn FnMut(&mut Self, &Expr) -> Option<Place>,
    ) -> Option<Place> {
        match bare(expression) {
            Expr::Field(field) => {
                let base = self.place_with(&field.base, start)?;
                self.field(&base, &field.member)
            }
            Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) => {
                let inner = self.place_with(expr, start)?;
                match inner.form {
                    Form::Ref | Form::RefMut => Some(Place { form: Form::Place, ..inner }),
                    // Only of a node does the key say how many pointers were followed.
                    Form::Place => {
                        inner.path()?;
                        Some(Place { ty: inner.ty.pointee()?.clone(), ..inner })
                    }
                }
            }
            Expr::Reference(reference) => {
                let inner =
                    self.place_with(&reference.expr, start).filter(|inner| inner.form == Form::Place)?;
                Some(Place { form: Form::of_reference(reference.mutability.is_some()), ..inner })
            }
            other => start(self, other),
        }
    }

    /// A field that is where it seems to be: no `Deref` of anyone's lies on the way.
    pub(super) fn field(&mut self, base: &Place, member: &syn::Member) -> Option<Place> {
        let field =
            self.scope.field(&base.ty, member).filter(|field| field.through < Indirection::Overloaded)?;
        Some(self.part(base, Segment::Field(member_name(member)), field.ty))
    }

    pub(super) fn part(&mut self, base: &Place, segment: Segment, ty: Ty) -> Place {
        let mut home = base.home.clone();
        home.iter_mut().for_each(|home| home.projections.extend(segment.projections()));
        let value = match (base.path(), segment) {
            (None, Segment::Field(name)) => self.marker(Kind::Field(name), vec![base.value.clone()]),
            (path, segment) => {
                let mut path = path.cloned().unwrap_or_default();
                path.steps.push(self.tables.member(segment));
                self.tables.node(path)
            }
        };
        let part = Place { value, home, ty, form: Form::Place };
        self.note_reference(&part);
        part
    }

    /// A place, or a view of one that gives references to the same parts.
    fn viewed(
        &mut self,
        expression: &Expr,
        start: &mut dyn FnMut(&mut Self, &Expr) -> Option<Place>,
        depth: usize,
    ) -> Option<Place> {
        self.place_with(expression, &mut |body, inner| match inner {
            Expr::MethodCall(call) if call.args.is_empty() => {
                let receiver = body.viewed(&call.receiver, start, depth)?;
                match body.scope.callee(inner) {
                    Some(accessor) => body.through_accessor(accessor, receiver, depth),
                    None => body.std_view(inner, receiver),
                }
            }
            Expr::Index(index) if matches!(&*index.index, Expr::Range(all) if all.start.is_none() && all.end.is_none()) => {
                let list = body.viewed(&index.expr, start, depth)?;
                let element = list.ty.peeled().std_arguments("Vec")?.first()?.clone();
                Some(Place { ty: Ty::Slice(element.into()), form: Form::Place, ..list })
            }
            _ => start(body, inner),
        })
    }

    fn std_view(&self, call: &Expr, receiver: Place) -> Option<Place> {
        const VIEWS: [&str; 6] = ["as_ref", "as_mut", "as_deref", "as_deref_mut", "as_slice", "as_mut_slice"];
        let Expr::MethodCall(syn::ExprMethodCall { method, .. }) = call else { return None };
        if !(VIEWS.iter().any(|view| method == view) && self.scope.calls_std(call)) {
            return None;
        }
        // `as_deref` may end in someone's `Deref`, and `as_ref` in their `AsRef`.
        let ty = self.scope.type_of(call);
        is_same_shape(&receiver.ty, &ty).then(|| Place { ty, form: Form::Place, ..receiver }.normal())
    }

    /// The place that a method such as `fn children(&self) -> &[Node] { &self.children }` gives.
    fn through_accessor(
        &mut self,
        accessor: crate::rust::workspace::FnId,
        receiver: Place,
        depth: usize,
    ) -> Option<Place> {
        let workspace = self.scope.workspace();
        let source = &workspace[accessor];
        let [Stmt::Expr(result, None)] = &source.body()?.stmts[..] else { return None };
        let inside = Scope::of(workspace, accessor);
        let (form, ty) = Form::of_type(inside.parameter_types().first()?);
        if depth == ACCESSORS
            || form == Form::Place
            || ty.key() != receiver.ty.peeled().key() && !is_generic(&ty)
        {
            return None;
        }
        let (own, declared) =
            (Place { form, ty: receiver.ty.peeled().clone(), ..receiver }, inside.result_type());
        let outside = std::mem::replace(&mut self.scope, inside);
        self.scope.declare("self", form.applied_to(own.ty.clone()));
        let place = self.viewed(
            result,
            &mut |_, inner| (lone_name(inner)? == "self").then(|| own.clone()),
            depth + 1,
        );
        self.scope = outside;
        let place = place?.normal();
        let is_view = matches!(place.ty.std_arguments("Option"), Some([Ty::Ref { .. }]));
        let may_go_stale = place.form == Form::Place && !is_view && !self.has_fixed_tree();
        if may_go_stale || !(is_generic(&declared) || is_same_shape(&place.ty, &declared)) {
            return None;
        }
        if let (Some(owner), Some(path)) = (own.path(), place.path())
            && let [member] = path.steps[owner.steps.len()..]
        {
            self.tables.note_accessor(member, accessor, form);
        }
        Some(place)
    }

    /// The variable that a name stands for. One from around the site is made on demand.
    pub(super) fn variable(&mut self, name: &str) -> Option<VariableId> {
        if let Some(&known) = self.names.get(name).or_else(|| self.free.get(name)) {
            return Some(known);
        }
        let (form, ty) = Form::of_type(self.scope.variable(name).filter(|_| self.is_entry())?);
        let declaration = Declaration { name: name.to_owned(), span: Span::default() };
        let value = match self.findings.trees.contains(&declaration) {
            true => self.tree_of_frame(name, 0, form.applied_to(ty.clone())).1,
            false => self.marker(Kind::Free(name.to_owned()), Vec::new()),
        };
        self.tables.note_free(name, form.applied_to(ty.clone()));
        let is_changed = form == Form::RefMut || self.findings.escaping.contains(&declaration);
        let home = is_changed.then(|| Home { root: declaration.clone(), projections: Vec::new() });
        let place = Place { value, home, ty, form };
        let variable = self.variables.push(Variable { place, declaration, local: None, borrows: Vec::new() });
        self.free.insert(name.to_owned(), variable);
        Some(variable)
    }

    /// The child of the entry's frame for the `ordinal`th variable of a name. A free one is the 0th.
    pub(super) fn tree_of_frame(&mut self, name: &str, ordinal: usize, ty: Ty) -> (crate::MemberId, Value) {
        let member = self.tables.member(Segment::Variable(name.to_owned(), ordinal));
        self.tables.note_tree(member, ty);
        (member, self.tables.node(Path { element: None, steps: vec![member] }))
    }
}

/// Whether values of two types have the same parts, pointers aside.
pub(super) fn is_same_shape(a: &Ty, b: &Ty) -> bool {
    let element = |ty: &Ty| match ty {
        Ty::Slice(element) | Ty::Array(element, _) => Some((**element).clone()),
        other => other.std_arguments("Vec")?.first().cloned(),
    };
    match (a.peeled(), b.peeled()) {
        (Ty::Adt { id: a, .. }, Ty::Adt { id: b, .. }) => a == b,
        (a, b) if let (Some([a]), Some([b])) = (a.std_arguments("Option"), b.std_arguments("Option")) => {
            is_same_shape(a, b)
        }
        (a, b) if let (Some(a), Some(b)) = (element(a), element(b)) => is_same_shape(&a, &b),
        (Ty::Named { path: a, .. }, Ty::Named { path: b, .. }) => a == b,
        (Ty::Tuple(a), Ty::Tuple(b)) => a.len() == b.len(),
        (a, b) => a.is_complete() && a == b,
    }
}

/// Whether a type names a generic parameter, which means nothing outside its function.
pub(super) fn is_generic(ty: &Ty) -> bool {
    ty.any(&|part| matches!(part, Ty::Param { .. }))
}
