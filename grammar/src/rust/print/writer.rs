//! Writes the body of one function.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Printed;
use super::callee::{Callee, Spelling};
use super::code::{Code, Fragment, Name, Names, braced, enclosed, joined, text};
use super::comments::Comments;
use super::lines::{Body, Expression, Line, Purpose};
use super::locals::Locals;
use super::paths::Paths;
use super::places::Binder;
use super::visitors::InMethod;
use crate::names::snake_case;
use crate::rust::lower::tables::Role;
use crate::rust::lower::template::{Form, Kind, Position, Template};
use crate::rust::syntax::spelled;
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{Definition, Owner};
use crate::{Call, ElementId, FunctionId, LocalId, Path, Step, Value, ValueKind};

pub(super) struct Writer<'a> {
    pub id: FunctionId,
    pub locals: &'a Locals<'a>,
    pub callees: &'a FxHashMap<FunctionId, Callee>,
    pub scope: Scope<'a>,
    pub paths: Paths<'a>,
    pub comments: Comments,
    pub names: Names,
    /// The variable of each local that is in scope.
    pub variables: FxHashMap<LocalId, Name>,
    pub binders: Vec<Binder>,
    /// The variables for the index, and for the key, of a loop's element.
    pub labels: FxHashMap<(ElementId, bool), Name>,
    /// What the user called the value that is being written.
    pub hint: Option<String>,
    /// Declarations that must come before the line that is being written.
    pub aside: Code,
    /// Whether something follows a step that never ends.
    pub has_unreachable_code: bool,
    /// Nothing outside a fused visitor.
    pub method: Option<InMethod>,
}

impl Writer<'_> {
    /// The lines of a body, each after a line break.
    pub(super) fn lines(&mut self, body: &Body) -> Printed<Code> {
        let (outer, mut code) =
            ((self.variables.clone(), self.binders.len(), std::mem::take(&mut self.aside)), Vec::new());
        self.check_variables(body)?;
        let count = body.all().count();
        for (index, line) in body.all().enumerate() {
            let (around, is_tail) = (self.comments.take(&line.spans), index == body.lines.len());
            let own =
                stacker::maybe_grow(256 << 10, 8 << 20, || self.line(line, is_tail, index + 1 == count))?;
            code.extend((around.has_blank_line && index > 0).then_some(Fragment::Line(0)));
            code.extend(
                around.above.into_iter().flat_map(|comment| [Fragment::Line(0), Fragment::Comment(comment)]),
            );
            code.push(Fragment::Line(0));
            code.append(&mut self.aside);
            code.extend(own);
            code.extend(around.beside.into_iter().map(|comment| Fragment::Comment(format!(" {comment}"))));
        }
        (self.variables, self.aside) = (outer.0, outer.2);
        self.binders.truncate(outer.1);
        Ok(code)
    }

    pub(super) fn block(&mut self, body: &Body) -> Printed<Code> {
        Ok(braced(self.lines(body)?))
    }

    fn line(&mut self, line: &Line, is_tail: bool, is_last: bool) -> Printed<Code> {
        let templates = &self.locals.notes.templates;
        let diverges =
            |own: &Expression| matches!(own, Expression::Step(step, _) if templates[step.operation].diverges);
        let parts = if let Expression::Tuple(parts, _) = &line.expression { &parts[..] } else { &[] };
        self.has_unreachable_code |= (!is_last || line.targets.iter().any(Option::is_some))
            && diverges(&line.expression)
            || parts.len() > 1 && parts.iter().any(diverges);
        if let Expression::Step(step, operands) = &line.expression
            && let Kind::Let(_) = templates[step.operation].kind
        {
            return self.let_step(step, operands, line);
        }
        let only = line.targets.iter().exactly_one().ok().copied().flatten();
        self.hint = only
            .filter(|&own| self.locals.role(own) == Role::Variable)
            .map(|own| self.locals.function.locals[own].name.clone());
        let (annotation, value) =
            self.initializer(&line.expression, only.map_or(Form::Place, |own| self.locals.form(own)))?;
        if line.targets.iter().all(Option::is_none) {
            return Ok(
                if is_tail
                    || (self.is_block(&line.expression) || value.first() == Some(&text("if ")))
                        && value.last() != Some(&text(")"))
                {
                    value
                } else {
                    enclosed("", value, ";")
                },
            );
        }
        if let (false, Some(target), true) = (line.declares, only, annotation.is_empty()) {
            return Ok([self.assigned(target)?, enclosed(" = ", value, ";")].concat());
        }
        let (mut copies, mut parts) = (Vec::new(), Vec::new());
        for (index, target) in line.targets.iter().enumerate() {
            parts.push(match target {
                Some(local) => {
                    let name =
                        self.target(*local, self.result_wishes(&line.expression, index), &mut copies)?;
                    vec![Fragment::Mut(name), Fragment::Bind(name)]
                }
                None => vec![text("_")],
            });
        }
        let record = if let Expression::Call(call, _) = line.expression { Some(call.callee) } else { None };
        let pattern = self.tuple(parts, record)?;
        Ok([
            enclosed("let ", pattern, ""),
            annotation,
            enclosed(" = ", value, ";"),
            vec![Fragment::Enter],
            copies,
        ]
        .concat())
    }

    /// Whether an expression needs no semicolon to be a statement.
    fn is_block(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Step(step, _) => self.locals.notes.templates[step.operation].is_block,
            other => !other.bodies().is_empty(),
        }
    }

    fn let_step(&mut self, step: &Step, operands: &[Expression], line: &Line) -> Printed<Code> {
        let holes = self.step_holes(step, operands)?;
        let mut copies = Vec::new();
        let bindings: Vec<Name> = line
            .targets
            .iter()
            .flatten()
            .map(|&local| self.target(local, Vec::new(), &mut copies))
            .try_collect()?;
        let code =
            self.template(&self.locals.notes.templates[step.operation], holes, &bindings, Vec::new())?;
        Ok([code, vec![Fragment::Enter], copies].concat())
    }

    /// The variable that a pattern binds for a local. If the local has one already, a copy follows.
    fn target(&mut self, local: LocalId, wishes: Vec<String>, copies: &mut Code) -> Printed<Name> {
        if !self.variables.contains_key(&local) {
            return Ok(self.declare(local, wishes));
        }
        let name = self.names.add([wishes, self.wishes(local)].concat(), false);
        copies.extend(
            [
                vec![Fragment::Line(0)],
                self.assigned(local)?,
                vec![text(" = "), Fragment::Use(name), text(";")],
            ]
            .concat(),
        );
        Ok(name)
    }

    fn assigned(&mut self, local: LocalId) -> Printed<Code> {
        let name = *self.variables.get(&local).ok_or("a variable would be assigned outside its scope")?;
        self.names.variables[name].is_mutated = true;
        Ok(vec![Fragment::Use(name)])
    }

    /// `fallbacks` are names for it if the user gave it none.
    pub(super) fn declare(&mut self, local: LocalId, fallbacks: Vec<String>) -> Name {
        let (is_written, own) = (self.locals.role(local) != Role::Temporary, self.wishes(local));
        let name =
            self.names.add(if is_written || fallbacks.is_empty() { own } else { fallbacks }, is_written);
        self.names.variables[name].is_mutated = self.locals.is_in_memory(local) && self.locals.is_mut(local);
        self.variables.insert(local, name);
        if let Some(&Some(member)) = self.locals.allocated.get(&local) {
            let (form, ty) = Form::of_type(&self.locals.notes.trees[&member]);
            self.names.variables[name].is_fixed = true;
            self.binders.push(Binder { path: Path { element: None, steps: vec![member] }, name, form, ty });
        }
        name
    }

    /// A local's own name, and then that with the name of its pass.
    fn wishes(&self, local: LocalId) -> Vec<String> {
        let provenance = &self.locals.replacement.locals[local];
        let original = provenance
            .source
            .map(|(function, own)| &self.locals.original.functions[function].locals[own].name);
        let owner = provenance.source.map(|(function, _)| function).or(provenance.owner);
        let pass = owner.and_then(|own| self.callees.get(&own)).map(|own| own.label.clone());
        let name = match (original.map_or("", String::as_str), self.locals.ty(local).peeled()) {
            ("self", Ty::Adt { id, .. }) => snake_case(&self.paths.workspace[*id].header.name),
            // A temporary has no name for its visitor, and each wrapper tends to have the same.
            (_, Ty::Adt { id, .. })
                if (owner != Some(self.locals.original.entry) || original.is_some_and(String::is_empty))
                    && self.locals.notes.is_visitor(*id) =>
            {
                snake_case(&self.paths.workspace[*id].header.name)
            }
            ("self", _) => "this".to_owned(),
            ("", _) if original.is_none() && self.locals.function.locals[local].name.starts_with("do_") => {
                self.locals.function.locals[local].name.replace("::", "_")
            }
            (name, _) => name.to_owned(),
        };
        match pass {
            Some(pass) if name == "running" || self.locals.word(local) == Some("running") => {
                vec![format!("{pass}_running")]
            }
            Some(pass) if let Some(word) = self.locals.word(local) => {
                vec![word.to_owned(), format!("{pass}_{word}")]
            }
            Some(pass) if name.is_empty() => vec![pass.clone(), format!("{pass}_result")],
            Some(pass) if pass != name && original.is_some() => {
                vec![name.clone(), format!("{pass}_{}", name.trim_start_matches('_'))]
            }
            _ => Some(name).filter(|own| !own.is_empty()).into_iter().collect(),
        }
    }

    /// Names for a result of a call, such as `left_height`.
    fn result_wishes(&self, expression: &Expression, index: usize) -> Vec<String> {
        let (mut call, mut pending) = (None, vec![expression]);
        while let Some(own) = pending.pop().filter(|_| call.is_none()) {
            call = if let Expression::Call(own, _) = own { Some(*own) } else { None };
            pending.extend(own.bodies().iter().filter_map(|body| Some(&body.tail.as_ref()?.expression)));
        }
        let Some((call, label)) =
            call.and_then(|own| Some((own, self.callees[&own.callee].labels.get(index)?)))
        else {
            return Vec::new();
        };
        match self.node_word(&call.node).filter(|_| self.id != self.locals.program.entry) {
            Some(child) => vec![format!("{child}_{label}")],
            None => vec![label.clone()],
        }
    }

    /// The annotation and the value of a `let`.
    pub(super) fn initializer(&mut self, expression: &Expression, form: Form) -> Printed<(Code, Code)> {
        let Expression::Ascribed(operation, inner) = expression else {
            return Ok((Vec::new(), self.expression(expression, form)?));
        };
        let template = &self.locals.notes.templates[*operation];
        let value = match &**inner {
            Expression::Value(value) if self.locals.is_place(value) => {
                self.named(value)?.converted(template.holes[0].form, None, Position::Other)
            }
            other => self.expression(other, template.holes[0].form)?,
        };
        let ty = Template { kind: Kind::Type, ..template.clone() };
        Ok((enclosed(": ", self.template(&ty, Vec::new(), &[], Vec::new())?, ""), value))
    }

    /// `form` is how a place is to be named, if the expression is one.
    pub(super) fn expression(&mut self, expression: &Expression, form: Form) -> Printed<Code> {
        match expression {
            Expression::Value(value) if self.locals.is_place(value) => {
                let named = self.named(value)?;
                // A variable of unknown type may itself be the reference that is wanted.
                let is_unknown = named.ty == Ty::Unknown
                    && expression.local().is_some_and(|own| self.locals.role(own) == Role::Temporary);
                Ok(if named.is_variable() && (is_unknown || form == Form::Place) {
                    named.code
                } else {
                    named.coerced(form)
                })
            }
            Expression::Value(value) => Ok(self.named(value)?.code),
            Expression::Ascribed(..) => self.set_aside(expression, form),
            Expression::Step(step, operands) => {
                let holes = self.step_holes(step, operands)?;
                self.template(&self.locals.notes.templates[step.operation], holes, &[], Vec::new())
            }
            Expression::Call(call, arguments) => match &self.callees[&call.callee].receiver {
                Some(receiver) => self.visit(call, receiver, arguments),
                None => self.call(call, arguments),
            },
            Expression::Tuple(parts, purpose) => {
                let function = Some(self.id).filter(|_| *purpose == Purpose::Results);
                let forms = function
                    .and_then(|own| self.callees.get(&own))
                    .map(|own| own.result_forms.clone())
                    .unwrap_or_default();
                // A node is never moved.
                let own_form = |part: &Expression| {
                    if matches!(part, Expression::Value(Value { kind: ValueKind::Node(_), .. })) {
                        Form::Ref
                    } else {
                        Form::Place
                    }
                };
                let written = parts.iter().enumerate().map(|(index, part)| {
                    // In a tuple, `!` takes the type of the other branches only as the value of a block.
                    let diverges = parts.len() > 1
                        && matches!(part, Expression::Step(step, _) if self.locals.notes.templates[step.operation].diverges);
                    let code = self.expression(part, forms.get(index).copied().unwrap_or_else(|| own_form(part)));
                    code.map(|code| if diverges && function.is_none() { enclosed("{ ", code, " }") } else { code })
                });
                let written = written.try_collect()?;
                self.tuple(written, function)
            }
            Expression::Return(value) if matches!(&**value, Expression::Tuple(nothing, _) if nothing.is_empty()) =>
            {
                let result = self.method.as_ref().and_then(|own| own.result.as_ref());
                Ok([text("return")].into_iter().chain(result.map(|own| text(format!(" {own}")))).collect())
            }
            Expression::Return(value) => Ok(enclosed("return ", self.expression(value, form)?, "")),
            Expression::If(condition, call, bodies) => self.if_flags(condition, call.as_deref(), bodies),
            Expression::Match(branch, operands, bodies) => self.branch(branch, operands, bodies),
            Expression::Loop(each, body) => self.each(each, body),
        }
    }

    /// The holes of a step. The variables that it updates need to be `mut`.
    pub(super) fn step_holes(&mut self, step: &Step, operands: &[Expression]) -> Printed<Vec<Code>> {
        let (locals, template) = (self.locals, &self.locals.notes.templates[step.operation]);
        let lent = operands.iter().zip(&template.holes).filter(|(_, hole)| hole.is_lent);
        let lent =
            lent.filter_map(|(operand, _)| operand.variable()).filter(|&own| locals.form(own) == Form::Place);
        let updated = operands[template.holes.len()..].iter().filter_map(Expression::local);
        for local in updated.chain(lent).filter(|&own| locals.is_mut(own)) {
            self.assigned(local)?;
        }
        self.holes(template, operands)
    }

    /// One value, a tuple, or the record that a function returns.
    fn tuple(&mut self, mut parts: Vec<Code>, function: Option<FunctionId>) -> Printed<Code> {
        let Some((spelling, fields)) = function.and_then(|own| self.callees.get(&own)?.record.as_ref())
        else {
            return Ok(if parts.len() == 1 {
                parts.remove(0)
            } else {
                enclosed("(", joined(parts, ", "), ")")
            });
        };
        let fields = fields
            .iter()
            .zip(parts)
            .map(|(field, part)| [vec![Fragment::Field(spelled(field)), text(": ")], part].concat());
        Ok(enclosed(format!("{} {{ ", self.spelled(spelling)?), joined(fields, ", "), " }"))
    }

    fn spelled(&mut self, spelling: &Spelling) -> Printed<String> {
        let (workspace, context) = (self.paths.workspace, self.paths.context);
        match spelling {
            Spelling::Item(definition) => self.paths.definition(definition.clone()),
            Spelling::InModule(module, name) if workspace.named_module(context.module) == *module => {
                Ok(name.clone())
            }
            Spelling::InModule(module, name) => {
                Ok(format!("{}::{name}", self.paths.definition(Definition::Module(*module))?))
            }
            Spelling::InImpl(block, name) if context.owner == Some(Owner::Impl(*block)) => {
                Ok(format!("Self::{name}"))
            }
            Spelling::InImpl(block, name) => match workspace.self_type(*block) {
                Ty::Adt { id, .. } => Ok(format!("{}::{name}", self.paths.definition(Definition::Adt(id))?)),
                _ => Err(format!("the type that `{name}` belongs to has no name")),
            },
        }
    }

    fn call(&mut self, call: &Call, arguments: &[Expression]) -> Printed<Code> {
        let (callee, mut inputs) = (&self.callees[&call.callee], Vec::new());
        let early = if callee.source.is_none() { self.check_arguments(call, arguments)? } else { Vec::new() };
        for (index, (argument, &form)) in arguments.iter().zip(&callee.forms).enumerate() {
            self.hint = callee
                .parameter_names
                .get(index)
                .cloned()
                .filter(|_| matches!(argument, Expression::Ascribed(..)) || early.contains(&index));
            inputs.push(match argument {
                _ if early.contains(&index) => self.set_aside(argument, form)?,
                Expression::Value(value) if callee.is_method && callee.node != 0 && index == 0 => {
                    self.named(value)?.code
                }
                _ => self.expression(argument, form)?,
            });
        }
        let node = self.node(&call.node, true)?;
        inputs.insert(
            callee.node,
            match Form::of_type(&callee.node_type).0 {
                _ if callee.is_method && callee.node == 0 => node.code,
                Form::Place => self.optional_reference(node, &callee.node_type, callee.writes_node()),
                form => node.coerced(form),
            },
        );
        callee.source.into_iter().try_for_each(|own| self.paths.admit_method(own))?;
        let head = if callee.is_method {
            enclosed("", inputs.remove(0), &format!(".{}", spelled(&callee.name)))
        } else {
            let written = callee
                .source
                .and_then(|own| self.locals.notes.spellings.get(&(self.paths.context.module, own)));
            let path = written.cloned().map_or_else(|| self.spelled(&callee.spelling), Ok)?;
            vec![self.path(path)]
        };
        Ok([head, enclosed("(", joined(inputs, ", "), ")")].concat())
    }
}
