//! Writes the calls that start a visitor's walk or go on with it.

use itertools::Itertools;

use super::{Argument, Receiver, Spelling};
use crate::rust::lower::template::{Form, Position};
use crate::rust::lower::visitors::{Entry, Outcome};
use crate::rust::print::Printed;
use crate::rust::print::code::{Code, Fragment, braced, enclosed, joined, text};
use crate::rust::print::lines::Expression;
use crate::rust::print::writer::Writer;
use crate::rust::syntax::spelled;
use crate::rust::types::Scope;
use crate::rust::workspace::{Definition, Namespace, Owner};
use crate::{Call, Path, Type};

impl Writer<'_> {
    pub(in crate::rust::print) fn visit(
        &mut self,
        call: &Call,
        receiver: &Receiver,
        given: &[Expression],
    ) -> Printed<Code> {
        let (entry, operands) = self.entry(call, receiver)?;
        let (function, mut values) = (&self.locals.program.functions[receiver.id], Vec::new());
        for (&argument, &parameter) in receiver.arguments.iter().zip(&function.parameters) {
            let is_flag = function.locals[parameter].ty == Type::Int;
            let code = match argument {
                Argument::Given(index) => {
                    self.expression(&given[index], if is_flag { Form::Place } else { Form::RefMut })?
                }
                Argument::Flag(truth) => vec![text(truth.to_string())],
            };
            values.push((code, is_flag));
        }
        let signature = self.paths.workspace[entry.function].signature();
        let is_receiver = entry.visitor == 0 && signature.receiver().is_some();
        let (mut restores, lent) = (Vec::new(), if is_receiver { "" } else { "&mut " });
        let visitor = match &receiver.spelling {
            Spelling::Whole if is_receiver && let Expression::Value(value) = &given[0] => {
                self.named(value)?.code
            }
            Spelling::Whole => values.swap_remove(0).0,
            Spelling::Fused(_, fields) if receiver.id == self.id && self.is_self(fields, &values) => {
                restores = self.set_flags(fields, values);
                vec![text("self")]
            }
            Spelling::Fused(name, fields) => literal(&format!("{lent}{name}"), fields, values),
            Spelling::Source(fields) => literal(
                &format!("{lent}{}", self.paths.definition(Definition::Adt(receiver.visitor.adt))?),
                fields,
                values,
            ),
        };
        let code = self.entered(&entry, visitor, operands)?;
        let is_source = !matches!(receiver.spelling, Spelling::Fused(..));
        let code = match (Outcome::of(self.paths.workspace, entry.function), given.last()) {
            (Some(outcome), Some(Expression::Value(slot))) if is_source && receiver.visitor.stops => {
                let test = enclosed("if ", self.named(slot)?.code, &format!(".{}() ", outcome.test()));
                let slot = self.named(slot)?.converted(Form::Place, None, Position::Other);
                [test, braced([vec![Fragment::Line(0)], slot, enclosed(" = ", code, ";")].concat())].concat()
            }
            (Some(_), _) => [vec![text("let ")], enclosed("_ = ", code, "")].concat(),
            (None, _) => code,
        };
        Ok([code, restores].concat())
    }

    /// What a call calls, and its arguments beside the visitor.
    fn entry(&mut self, call: &Call, receiver: &Receiver) -> Printed<(Entry, Vec<Code>)> {
        if let Some((last, steps)) = call.node.steps.split_last() {
            let entry =
                self.locals.notes.visitors.entries.get(last).ok_or("a visitor would start on no call")?;
            let workspace = self.paths.workspace;
            let wanted = Scope::at(workspace, workspace.context_of(entry.function)).parameter_types();
            let form =
                wanted.get(usize::from(entry.visitor == 0)).map_or(Form::Ref, |ty| Form::of_type(ty).0);
            let node = self.node(&Path { element: call.node.element, steps: steps.to_vec() }, true)?;
            return Ok((entry.clone(), vec![node.coerced(form)]));
        }
        let inside = self.method.as_ref().ok_or("a walk would be spelled out")?;
        let method = &receiver.visitor.protocol.methods[inside.method];
        let entry = match receiver.is_walk || call.node.element.is_some() {
            true => method
                .walk(self.paths.workspace)
                .ok_or("the default of a method would be called, which Rust cannot do")?,
            false => Entry {
                function: method.declaration,
                visitor: 0,
                operands: (1..=inside.inputs.len()).collect(),
            },
        };
        let operands = entry.operands.iter().map(|own| vec![Fragment::Use(inside.inputs[own - 1])]).collect();
        Ok((entry, operands))
    }

    fn entered(&mut self, entry: &Entry, visitor: Code, mut inputs: Vec<Code>) -> Printed<Code> {
        let (workspace, source) = (self.paths.workspace, &self.paths.workspace[entry.function]);
        inputs.insert(entry.visitor, visitor);
        let head = if source.signature().receiver().is_some() {
            match source.owner {
                Some(Owner::Trait(id)) => self.paths.import(&workspace.resolved(Definition::Trait(id)))?,
                _ => self.paths.admit_method(entry.function)?,
            }
            enclosed("", inputs.remove(0), &format!(".{}", spelled(&source.header.name)))
        } else {
            let path = self.paths.definition(Definition::Function(entry.function))?;
            vec![self.path(path)]
        };
        Ok([head, enclosed("(", joined(inputs, ", "), ")")].concat())
    }

    fn field_of_self(&mut self, field: &str) -> Code {
        vec![Fragment::Use(self.names.fixed(&format!("self.{}", spelled(field))))]
    }

    /// Whether some values for the fields of this visitor differ from its own in flags alone.
    fn is_self(&mut self, fields: &[String], values: &[(Code, bool)]) -> bool {
        fields
            .iter()
            .zip(values)
            .all(|(field, (value, is_flag))| *is_flag || *value == self.field_of_self(field))
    }

    /// Sets the flags before the line that is being written, and gives the statements that put them back.
    fn set_flags(&mut self, fields: &[String], values: Vec<(Code, bool)>) -> Code {
        let (workspace, mut restores) = (self.paths.workspace, Vec::new());
        let module = workspace.resolve(self.paths.context, &syn::parse_quote!(mem), Namespace::Type);
        let replace = if module.path == "std::mem" { "mem::replace" } else { "std::mem::replace" };
        for (field, (value, _)) in fields.iter().zip(values) {
            let place = self.field_of_self(field);
            if value == place {
                continue;
            }
            let outer = self.names.add(vec![format!("was_{field}")], false);
            self.aside.extend([text("let "), Fragment::Bind(outer), text(format!(" = {replace}(&mut "))]);
            self.aside.extend(
                [place.clone(), enclosed(", ", value, ");"), vec![Fragment::Enter, Fragment::Line(0)]]
                    .concat(),
            );
            restores.extend(
                [vec![text(";"), Fragment::Line(0)], place, vec![text(" = "), Fragment::Use(outer)]].concat(),
            );
        }
        restores
    }
}

fn literal(name: &str, fields: &[String], values: Vec<(Code, bool)>) -> Code {
    let field = |(field, (value, _)): (&String, (Code, bool))| {
        [vec![Fragment::Line(0), Fragment::Field(spelled(field)), text(": ")], value, vec![text(",")]]
            .concat()
    };
    enclosed(format!("{name} "), braced(fields.iter().zip(values).map(field).collect_vec().concat()), "")
}
