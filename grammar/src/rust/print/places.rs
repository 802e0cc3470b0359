//! Writes values: variables, the nodes that patterns and loops have bound, and templates.

use itertools::Itertools;

use super::Printed;
use super::code::{Code, Fragment, Name, enclosed, text};
use super::lines::{Body, Expression};
use super::writer::Writer;
use crate::rust::effects::Mention;
use crate::rust::lower::tables::Segment;
use crate::rust::lower::template::{Form, Hole, Kind, Piece, Position, Template};
use crate::rust::names::Reach;
use crate::rust::syntax::{member, spelled};
use crate::rust::types::{Bound, Scope, Ty};
use crate::rust::workspace::Definition;
use crate::{Literal, Loop, MemberId, Mode, Path, Step, Storage, Value, ValueKind};

/// A variable that stands for a node.
#[derive(Clone)]
pub(super) struct Binder {
    pub path: Path,
    pub name: Name,
    pub form: Form,
    pub ty: Ty,
}

/// An expression, and how it names a place of some type.
pub(super) struct Named {
    pub code: Code,
    pub form: Form,
    pub ty: Ty,
}

/// A node that some code names, and whether it may write there.
pub(super) type NodeUse = (Path, bool);

impl Named {
    pub fn is_variable(&self) -> bool {
        matches!(self.code[..], [Fragment::Use(_)])
    }

    /// The same place in another form, after as many of its pointers as leave `pointers` of them.
    pub fn converted(self, form: Form, pointers: Option<usize>, position: Position) -> Code {
        let chain = std::iter::successors(Some(&self.ty), |ty| ty.pointee()).collect_vec();
        let followed = pointers.map_or(0, |left| (chain.len() - 1).saturating_sub(left));
        if position == Position::Dereferenced && (followed == 0 || pointers == Some(0)) {
            return self.code;
        }
        let mut stars = followed + usize::from(self.form != Form::Place);
        let last = followed.checked_sub(1).map_or(self.form, |index| Form::of_type(chain[index]).0);
        let is_reference = stars > 0 && form == last && form != Form::Place;
        stars -= usize::from(is_reference);
        let prefix = format!("{}{}", if is_reference { "" } else { form.prefix() }, "*".repeat(stars));
        match position {
            _ if prefix.is_empty() => self.code,
            Position::Postfix | Position::Dereferenced => enclosed(format!("({prefix}"), self.code, ")"),
            Position::Argument | Position::Other => enclosed(prefix, self.code, ""),
        }
    }

    /// As an argument, which is reborrowed and dereferenced as its parameter needs.
    pub fn coerced(self, form: Form) -> Code {
        let is_reference = self.form != Form::Place || form == Form::Ref && matches!(self.ty, Ty::Ref { .. });
        if is_reference && form != Form::Place {
            self.code
        } else {
            self.converted(form, None, Position::Other)
        }
    }
}

/// The pieces of a template that are not white space.
fn without_gaps(template: &Template) -> impl Iterator<Item = &Piece> {
    template.pieces.iter().filter(|piece| !matches!(piece, Piece::Text(gap) if gap.trim().is_empty()))
}

/// The field of a struct literal that a hole is all the value of.
fn field_of(template: &Template, hole: usize) -> Option<String> {
    without_gaps(template).tuple_windows().find_map(|pieces| match pieces {
        (Piece::Shorthand(field), _, Piece::Operand(own)) if *own == hole => Some(field.clone()),
        _ => None,
    })
}

/// Whether a hole is all that follows a `=` or an `in`, where a `&mut` is moved and not lent again.
fn is_moved_in(template: &Template, hole: usize) -> bool {
    without_gaps(template).tuple_windows().any(|pieces| {
        matches!(pieces, (Piece::Text(before), Piece::Operand(own), Piece::Text(after))
            if *own == hole && matches!((&**before, &**after), ("=", ";") | ("in", "{")))
    })
}

/// How many pointers lie around a type.
pub(super) fn pointers(ty: &Ty) -> usize {
    std::iter::successors(ty.pointee(), |ty| ty.pointee()).count()
}

impl Writer<'_> {
    /// A value that is a place, or else a constant.
    pub(super) fn named(&mut self, value: &Value) -> Printed<Named> {
        let constant = |code: Code| Ok(Named { code, form: Form::Place, ty: Ty::Unknown });
        let (template, operands) = match &value.kind {
            ValueKind::Literal(Literal::Int(truth)) => {
                return constant(vec![text((*truth != 0).to_string())]);
            }
            ValueKind::Node(path) => return self.node(path, false),
            ValueKind::Local(local) => {
                let name = *self.variables.get(local).ok_or("a variable would be used outside its scope")?;
                return Ok(Named {
                    code: vec![Fragment::Use(name)],
                    form: self.locals.form(*local),
                    ty: self.locals.ty(*local),
                });
            }
            ValueKind::Opaque(operation, operands) => (&self.locals.notes.templates[*operation], operands),
            _ => return Err("this kind of value has no spelling in Rust".to_owned()),
        };
        match (&template.kind, operands.first().map(|own| &own.kind)) {
            (Kind::Field(field), _) => {
                let base = self.named(&operands[0])?;
                self.field(base, field)
            }
            (Kind::Free(name), _) => {
                let (form, ty) = Form::of_type(&self.locals.notes.free[name]);
                Ok(Named { code: vec![Fragment::Use(self.names.fixed(name))], form, ty })
            }
            (
                kind @ (Kind::Index | Kind::Key),
                Some(ValueKind::Node(Path { element: Some(element), .. })),
            ) => {
                let is_key = *kind == Kind::Key;
                let wishes = self
                    .hint
                    .take()
                    .into_iter()
                    .chain([if is_key { "key" } else { "index" }.to_owned()])
                    .collect();
                let name =
                    *self.labels.entry((*element, is_key)).or_insert_with(|| self.names.add(wishes, true));
                Ok(Named {
                    code: vec![Fragment::Use(name)],
                    form: if is_key { Form::Ref } else { Form::Place },
                    ty: Ty::Unknown,
                })
            }
            (Kind::Value, None) => constant(self.template(template, Vec::new(), &[], Vec::new())?),
            _ => Err("a value with a declared type would stand inside another".to_owned()),
        }
    }

    fn field(&mut self, base: Named, name: &str) -> Printed<Named> {
        let field = member(name).and_then(|member| self.scope.field(&base.ty, &member));
        if let Some((owner, index)) = field.as_ref().and_then(|field| field.owner) {
            self.paths.reach_field(owner, index)?;
        }
        let code = enclosed("", base.code, &format!(".{}", spelled(name)));
        Ok(Named { code, form: Form::Place, ty: field.map(|field| field.ty).unwrap_or_default() })
    }

    /// A node, from the nearest variable above it. If `is_viewed`, an accessor may give it.
    pub(super) fn node(&mut self, path: &Path, is_viewed: bool) -> Printed<Named> {
        let is_above = |binder: &&Binder| {
            binder.path.element == path.element && path.steps.starts_with(&binder.path.steps)
        };
        let binder =
            self.binders.iter().filter(is_above).max_by_key(|binder| binder.path.steps.len()).cloned();
        let Binder { path: start, name, form, ty } =
            binder.ok_or("a node would be used where no variable leads to it")?;
        let mut named = Named { code: vec![Fragment::Use(name)], form, ty };
        for &step in &path.steps[start.steps.len()..] {
            let Segment::Field(field) = &self.locals.notes.segments[step] else {
                return Err("a variant's payload would be used outside its arm".to_owned());
            };
            named = match self.accessor(&named, step, field).filter(|_| is_viewed) {
                Some(through) => through,
                None => self.field(named, field)?,
            };
        }
        Ok(named)
    }

    /// An optional child as the `Option<&T>` that is `wanted`.
    pub(super) fn optional_reference(&mut self, node: Named, wanted: &Ty, is_mutable: bool) -> Code {
        let (inner, wanted) = (node.ty.peeled().argument(0), wanted.argument(0));
        let view = match (pointers(&inner) >= pointers(&wanted), is_mutable) {
            (_, false) if node.form == Form::Place && matches!(inner, Ty::Ref { mutable: false, .. }) => "",
            (true, true) => ".as_deref_mut()",
            (true, false) => ".as_deref()",
            (false, true) => ".as_mut()",
            (false, false) => ".as_ref()",
        };
        self.note_loan(&node, is_mutable);
        enclosed("", node.code, view)
    }

    /// A variable that holds its value itself has to be `mut` to be lent mutably.
    pub(super) fn note_loan(&mut self, lent: &Named, is_mutable: bool) {
        if let ([Fragment::Use(name)], Form::Place) = (&lent.code[..], lent.form) {
            self.names.variables[*name].is_mutated |= is_mutable;
        }
    }

    /// A private field, through the method that the user reached it by.
    fn accessor(&self, base: &Named, step: MemberId, field: &str) -> Option<Named> {
        let (workspace, (owner, index)) =
            (self.paths.workspace, self.scope.field(&base.ty, &member(field)?)?.owner?);
        if workspace.reach_field(self.paths.context.module, owner, index) == Reach::Visible {
            return None;
        }
        let is_own = |method| matches!(Scope::of(workspace, method).parameter_types().first().map(Ty::peeled), Some(Ty::Adt { id, .. }) if *id == owner);
        let fitting = self.locals.notes.accessors.iter().filter(|&&(own, method, form)| {
            own == step && is_own(method) && (form == Form::Ref || base.form != Form::Ref)
        });
        let &(_, method, _) = fitting.max_by_key(|(.., form)| *form == Form::RefMut)?;
        let (form, ty) = Form::of_type(&Scope::of(workspace, method).result_type());
        Some(Named {
            code: enclosed("", base.code.clone(), &format!(".{}()", spelled(&workspace[method].header.name))),
            form,
            ty,
        })
    }

    /// The operands of a step, each as its hole needs it.
    pub(super) fn holes(&mut self, template: &Template, operands: &[Expression]) -> Printed<Vec<Code>> {
        let is_lent_anew = |operand: &&Expression| matches!(operand, Expression::Ascribed(own, _) if self.locals.notes.templates[*own].holes[0].form == Form::RefMut);
        if operands.iter().filter(is_lent_anew).count() > 1 {
            return Err("a statement would borrow one variable twice".to_owned());
        }
        let mut filled = Vec::new();
        for (index, (hole, operand)) in template.holes.iter().zip(operands).enumerate() {
            let needs_name =
                template.pieces.iter().any(|piece| matches!(piece, Piece::Capture(own) if *own == index));
            let name = Some(hole.name.clone()).filter(|own| !hole.is_lifted() && own != "self");
            self.hint = name.or_else(|| field_of(template, index));
            let code = match operand {
                Expression::Value(value) if self.locals.is_place(value) => {
                    let (named, left) = (
                        self.named(value)?,
                        matches!(value.kind, ValueKind::Node(_)).then(|| pointers(&hole.ty)),
                    );
                    match needs_name {
                        true if named.is_variable()
                            && (hole.position == Position::Dereferenced || named.form == hole.form) =>
                        {
                            named.code
                        }
                        true => {
                            let form = if hole.position == Position::Dereferenced {
                                Form::of_reference(hole.is_written)
                            } else {
                                hole.form
                            };
                            self.named_aside(Vec::new(), named.converted(form, left, Position::Other))
                        }
                        // Another pass may still need a reference that this would move.
                        false
                            if named.form == Form::RefMut
                                && hole.form == Form::RefMut
                                && left.is_some()
                                && (is_moved_in(template, index)
                                    || self.is_moved_into_call(template, index)) =>
                        {
                            Named {
                                code: named.converted(Form::Place, left, Position::Other),
                                form: Form::Place,
                                ty: Ty::Unknown,
                            }
                            .converted(Form::RefMut, None, Position::Other)
                        }
                        false => named.converted(hole.form, left, hole.position),
                    }
                }
                // A constant in a hole would be a part of the step.
                Expression::Value(_) | Expression::Ascribed(..) => self.set_aside(operand, hole.form)?,
                _ => self.expression(operand, Form::Place)?,
            };
            for fragment in &code {
                if let Fragment::Use(name) = *fragment {
                    let inner = template.inner_names.iter().filter(|own| **own != hole.name);
                    self.names.variables[name].forbidden.extend(inner.cloned());
                }
            }
            filled.push(code);
        }
        self.hint = None;
        Ok(filled)
    }

    /// Gives a value a variable of its own, before the line that is being written.
    pub(super) fn set_aside(&mut self, operand: &Expression, form: Form) -> Printed<Code> {
        let hint = self.hint.take();
        let (annotation, code) = self.initializer(operand, form)?;
        self.hint = hint;
        Ok(self.named_aside(annotation, code))
    }

    fn named_aside(&mut self, annotation: Code, code: Code) -> Code {
        let name = self.names.add(self.hint.take().into_iter().collect(), false);
        let declaration = [
            vec![text("let "), Fragment::Bind(name)],
            annotation,
            enclosed(" = ", code, ";"),
            vec![Fragment::Enter, Fragment::Line(0)],
        ];
        self.aside.extend(declaration.concat());
        vec![Fragment::Use(name)]
    }

    pub(super) fn template(
        &mut self,
        template: &Template,
        holes: Vec<Code>,
        bindings: &[Name],
        mut arms: Vec<Code>,
    ) -> Printed<Code> {
        self.paths.admit(template)?;
        let (mut code, mut bound, mut is_in_guard) = (Vec::new(), Vec::new(), false);
        for piece in &template.pieces {
            match piece {
                Piece::Text(own)
                    if own == "if" && matches!(template.kind, Kind::Match(_)) && !bound.is_empty() =>
                {
                    code.extend([Fragment::Enter, text(own)]);
                    is_in_guard = true;
                }
                Piece::Text(own) => code.push(text(own)),
                Piece::Operand(index) | Piece::Capture(index) => code.extend(holes[*index].iter().cloned()),
                Piece::Binding(index) if is_in_guard => code.push(Fragment::Use(bindings[*index])),
                Piece::Binding(index) => {
                    bound.push(*index);
                    code.push(Fragment::Bind(bindings[*index]));
                }
                Piece::Shorthand(field) => code.push(Fragment::Field(field.clone())),
                Piece::Arm(index) => {
                    code.append(&mut arms[*index]);
                    (bound, is_in_guard) = (Vec::new(), false);
                }
                Piece::Item(item) => {
                    let path = self.paths.item(item, template)?;
                    code.push(self.path(path));
                }
            }
        }
        Ok(code)
    }

    /// A path to an item. If it is one word, no variable may hide it.
    pub(super) fn path(&mut self, path: String) -> Fragment {
        let is_word = path.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
            && !path.starts_with(char::is_uppercase);
        if is_word && path != "self" && path != "crate" {
            Fragment::Use(self.names.fixed(&path))
        } else {
            text(path)
        }
    }

    /// The nodes that a body names. A write below a loop's element is one below its list.
    pub(super) fn node_uses(&self, body: &Body) -> Vec<NodeUse> {
        let mut uses = Vec::new();
        for line in body.all() {
            let is_written = line.targets.iter().flatten().any(|&own| self.locals.form(own) == Form::RefMut);
            self.uses_in(&line.expression, is_written, &mut uses);
        }
        uses
    }

    /// Whether a loop whose body has these uses needs its list to be mutable.
    pub(super) fn loop_writes(&self, each: &Loop, inner: &[NodeUse]) -> bool {
        let mut holes = each.order.iter().flat_map(|&order| &self.locals.notes.templates[order].holes);
        holes.any(|hole| hole.is_written)
            || inner.iter().any(|(path, writes)| *writes && path.element == Some(each.element))
    }

    fn uses_in(&self, expression: &Expression, is_written: bool, uses: &mut Vec<NodeUse>) {
        let templates = &self.locals.notes.templates;
        let writes: Vec<bool> = match expression {
            _ if let Some(step) = expression.step() => templates[step.operation]
                .holes
                .iter()
                .zip(&step.operands)
                .map(|(hole, operand)| self.writes_through(step, hole, operand))
                .collect(),
            Expression::Value(value) => {
                return value.walk(&mut |own| {
                    uses.extend(if let ValueKind::Node(path) = &own.kind {
                        Some((path.clone(), is_written && own == value))
                    } else {
                        None
                    })
                });
            }
            Expression::Call(call, _) => {
                let callee = &self.callees[&call.callee];
                uses.push((call.node.clone(), callee.writes_node()));
                callee.forms.iter().map(|form| *form == Form::RefMut).collect()
            }
            Expression::Match(branch, ..) => {
                uses.extend(if let ValueKind::Field(path, _) = &branch.value.kind {
                    Some((path.clone(), false))
                } else {
                    None
                });
                Vec::new()
            }
            Expression::Loop(each, body) => {
                let mut inner = self.node_uses(body);
                uses.push((each.owner.clone(), self.loop_writes(each, &inner)));
                return uses.append(&mut inner);
            }
            _ => vec![is_written; expression.operands().len()],
        };
        expression
            .operands()
            .into_iter()
            .zip(writes)
            .for_each(|(operand, writes)| self.uses_in(operand, writes, uses));
        uses.extend(expression.bodies().iter().flat_map(|body| self.node_uses(body)));
    }
}

impl Writer<'_> {
    /// Whether a hole may be an argument whose type is a parameter. A `&mut` is then moved too.
    fn is_moved_into_call(&self, template: &Template, hole: usize) -> bool {
        let takes_any = |mention: &Mention| match mention {
            &Mention::Item(Definition::Function(callee)) => {
                let scope = Scope::at(self.paths.workspace, self.paths.workspace.context_of(callee));
                scope
                    .parameter_types()
                    .iter()
                    .any(|ty| ty.bounds().is_some_and(|all| !all.iter().any(Bound::is_call)))
            }
            _ => false,
        };
        let is_wrapped = without_gaps(template).tuple_windows().any(|pieces| {
            matches!(pieces, (Piece::Item(item), Piece::Text(_), Piece::Operand(own))
                if *own == hole && ["Some", "Ok", "drop"].iter().any(|name| item.written.is_ident(name)))
        });
        is_wrapped
            || template.holes[hole].position == Position::Argument && template.mentions.iter().any(takes_any)
    }

    /// Whether a step needs a node to be mutable. One variable may be read in one hole and written in another.
    pub(super) fn writes_through(&self, step: &Step, hole: &Hole, operand: &Value) -> bool {
        let ValueKind::Node(path) = &operand.kind else { return false };
        let mut written = step.accesses.iter().filter(|own| own.mode == Mode::Write).map(|own| &own.storage);
        let is_there = |storage: &Storage| matches!(storage, Storage::Subtree(own) if own.element == path.element && own.steps.iter().zip(&path.steps).all(|(a, b)| a == b));
        // A method may take `&mut self`, and write nothing.
        let is_only_lent = hole.is_lent && !hole.is_written && hole.position == Position::Dereferenced;
        // What a visitor writes is a location outside the tree.
        hole.form == Form::RefMut
            || hole.form == Form::Place
                && (is_only_lent || hole.is_written && (self.method.is_some() || written.any(is_there)))
    }
}
