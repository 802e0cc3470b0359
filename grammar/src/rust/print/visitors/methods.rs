//! Writes the struct of a fused visitor, and its methods.

use itertools::Itertools;
use quote::ToTokens;

use super::generics::Generics;
use super::specialize::specialized;
use super::{Field, Fused};
use crate::rust::lower::tables::Segment;
use crate::rust::lower::template::Form;
use crate::rust::lower::visitors::{Outcome, State};
use crate::rust::print::added::{documentation, site_conditions};
use crate::rust::print::code::{Code, Fragment, Name, Names, braced, enclosed, joined, text};
use crate::rust::print::comments::comments_in;
use crate::rust::print::edits::Edits;
use crate::rust::print::lines::{Body, Expression};
use crate::rust::print::locals::Locals;
use crate::rust::print::places::Binder;
use crate::rust::print::writer::Writer;
use crate::rust::print::{Printed, Printer, source_text};
use crate::rust::sites::parameter_name;
use crate::rust::syntax::{flatten, spelled};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, Workspace};
use crate::{Function, LocalId, Path};

/// Some code, with its variables.
type Written = (Names, Code);

/// The method that a writer is in.
pub(in crate::rust::print) struct InMethod {
    /// Its position in the trait, and its inputs after `self`.
    pub(super) method: usize,
    pub(super) inputs: Vec<Name>,
    /// What it returns, wherever it does.
    pub result: Option<String>,
}

impl Printer<'_> {
    pub(in crate::rust::print) fn visitor(&self, fused: &Fused, edits: &mut Edits) -> Printed<()> {
        let (workspace, protocol) = (self.change.workspace, &fused.parts[0].protocol);
        let mut generics = Generics::of(workspace, fused)?;
        let (mut heading, mut members) = (Written::default(), Vec::new());
        let conditions =
            site_conditions(self.change, None).flat_map(|own| [text(own), Fragment::Line(0)]).collect_vec();
        self.with_method(fused, None, edits, |writer, _| {
            let about = documentation(&fused.about(workspace)).into_iter();
            let code = [
                about.flat_map(|own| [text(own), Fragment::Line(0)]).collect(),
                conditions.clone(),
                fused.definition(writer, &mut generics)?,
                vec![Fragment::Line(0), Fragment::Line(0)],
                conditions,
                generics.header(writer, fused)?,
            ];
            heading = (std::mem::take(&mut writer.names), code.concat());
            Ok(())
        })?;
        for item in &workspace[protocol.id].syntax().items {
            if let syn::TraitItem::Type(own) = item {
                members.push((
                    Names::default(),
                    vec![text(format!("type {} = std::convert::Infallible;", own.ident))],
                ));
            }
        }
        for method in
            fused.parts.iter().flat_map(|part| &part.overrides).map(|(own, _)| *own).sorted().dedup()
        {
            self.with_method(fused, Some(method), edits, |writer, body| {
                let code = fused.method(writer, &generics, method, body)?;
                members.push((std::mem::take(&mut writer.names), code));
                Ok(())
            })?;
        }
        edits.add_item(fused.neighbour, false, &|outer, unit| {
            let inner = format!("{outer}{unit}");
            let members =
                members.iter().map(|(names, code)| format!("{inner}{}", names.write(code, &inner, unit)));
            format!("{}{{\n{}\n{outer}}}", heading.0.write(&heading.1, outer, unit), members.format("\n\n"))
        });
        Ok(())
    }

    /// Runs `write` with what the fused function does for one method, or with nothing.
    fn with_method(
        &self,
        fused: &Fused,
        method: Option<usize>,
        edits: &mut Edits,
        write: impl FnOnce(&mut Writer, &Body) -> Printed<()>,
    ) -> Printed<()> {
        let (patch, tag) = (self.change.patch, method.map(|own| fused.parts[0].protocol.methods[own].tag));
        let whole = &patch.program.functions[fused.id];
        let body = tag.map(|tag| specialized(whole, tag)).unwrap_or_default();
        let function = Function { body, ..whole.clone() };
        let locals =
            Locals::of(self.change.lowered, &patch.program, fused.id, &patch.replacements[&fused.id]);
        self.with_locals(fused.id, Locals { function: &function, ..locals }, fused.context, |writer, body| {
            write(writer, body)?;
            edits.widen(&writer.paths.widenings);
            Ok(())
        })
    }
}

impl Fused {
    fn about(&self, workspace: &Workspace) -> String {
        let mut names = self
            .parts
            .iter()
            .flat_map(|own| own.members())
            .map(|own| format!("`{}`", workspace[own].header.name))
            .collect_vec();
        let last = names.pop().unwrap_or_default();
        let has_flags = self.fields.iter().any(|own| own.source.is_none());
        let stops = self.parts.iter().any(|own| own.stops);
        format!(
            "{} and {last} in one walk.{}{}",
            names.join(", "),
            if has_flags { " A flag is off where its visitor does not go." } else { "" },
            if stops { " The walk never stops: a visitor that does leaves its result here." } else { "" }
        )
    }

    fn definition(&self, writer: &mut Writer, generics: &mut Generics) -> Printed<Code> {
        let mut lines = Vec::new();
        for Field { name, source, .. } in &self.fields {
            let ty = match source.map(|(part, position)| (part, position, &self.parts[part])) {
                Some((part, position, visitor))
                    if let Some(own) = visitor.signature.others().nth(position)
                        && own.declared.ty != Ty::BOOL =>
                {
                    let is_whole = position == 0 && matches!(visitor.state, State::Whole);
                    let ty = generics.field_type(
                        writer,
                        part,
                        if is_whole { &visitor.written.template } else { &own.declared.template },
                    )?;
                    enclosed(format!("&{} mut ", generics.borrow), ty, "")
                }
                _ => vec![text("bool")],
            };
            lines.extend(
                [vec![Fragment::Line(0)], enclosed(format!("{}: ", spelled(name)), ty, ",")].concat(),
            );
        }
        let clause = generics.clause_of_struct(writer, self)?;
        Ok([enclosed(format!("struct {}{} ", self.name, generics.of_struct()), clause, ""), braced(lines)]
            .concat())
    }

    fn method(&self, writer: &mut Writer, generics: &Generics, method: usize, body: &Body) -> Printed<Code> {
        let (workspace, notes) = (writer.paths.workspace, writer.locals.notes);
        let declaration = &self.parts[0].protocol.methods[method];
        let overrides = self
            .parts
            .iter()
            .enumerate()
            .filter_map(|(part, own)| Some((part, own.override_of(method)?)))
            .collect_vec();
        let inlined = overrides.iter().filter(|(part, _)| !self.parts[*part].has_only_hooks);
        for &(part, function) in inlined.clone() {
            let tokens = flatten(workspace[function].body().to_token_stream());
            if tokens
                .windows(2)
                .any(|own| own[0].text == "'" && !generics.keeps(part, &format!("'{}", own[1].text)))
            {
                return Err("a method names a lifetime that has another name in the fused visitor".to_owned());
            }
        }
        let (types, result) = &notes.visitors.declarations[&declaration.declaration];
        let (mut inputs, mut names) = (vec![vec![text("&mut self")]], Vec::new());
        let known = Scope::of(workspace, overrides[0].1).parameter_types();
        for ((index, declared), ty) in (1..).zip(types).zip(known.iter().skip(1)) {
            let sources = overrides.iter().map(|(_, own)| *own).chain([declaration.declaration]);
            let mut wishes = sources
                .filter_map(|own| parameter_name(workspace[own].signature().inputs.iter().nth(index)?));
            let name = writer.names.add(
                wishes.next().map(|own| own.trim_start_matches('_').to_owned()).into_iter().collect(),
                true,
            );
            let payload = Segment::Payload { variant: declaration.name.clone(), field: index.to_string() };
            if let Some(member) = notes.segments.position(|own| *own == payload) {
                let (form, ty) = Form::of_type(ty);
                writer.binders.push(Binder {
                    path: Path { element: None, steps: vec![member] },
                    name,
                    form,
                    ty,
                });
            }
            inputs.push(
                [
                    vec![Fragment::Bind(name), text(": ")],
                    generics.of_trait(writer, self, &declared.template)?,
                ]
                .concat(),
            );
            names.push(name);
        }
        let going_on = Outcome::of(workspace, declaration.declaration)
            .map(|own| own.going_on(&Scope::at(workspace, self.context)));
        let going_on = going_on.map(|own| own.to_token_stream().to_string().replace(' ', ""));
        writer.method = Some(InMethod { method, inputs: names, result: going_on.clone() });
        let mut lines = overrides.iter().flat_map(|&(_, own)| remarks(workspace, own)).collect_vec();
        let [before, after] = self.bind_fields(writer, body);
        lines.extend([before, writer.lines(body)?, after].concat());
        lines.extend(going_on.into_iter().flat_map(|own| [Fragment::Line(0), text(own)]));

        // Inside its `impl`, the trait is in scope.
        let own_trait = format!("::{} as _;", workspace[self.parts[0].protocol.id].header.name);
        let imports = writer.paths.imports.iter().filter(|own| !own.ends_with(&own_trait));
        let imports = imports.flat_map(|own| [Fragment::Line(0), text(own)]).collect();
        let unreachable =
            writer.has_unreachable_code.then(|| "#[allow(unreachable_code, unused_variables)]".to_owned());
        let attributes = inlined.flat_map(|&(_, own)| attributes(workspace, own)).chain(unreachable).unique();
        let lifetimes = workspace[declaration.declaration].signature().generics.to_token_stream().to_string();
        let output = result.as_ref().map(|own| generics.of_trait(writer, self, &own.template)).transpose()?;
        Ok([
            attributes.flat_map(|own| [text(own), Fragment::Line(0)]).collect(),
            enclosed(format!("fn {}{lifetimes}(", spelled(&declaration.name)), joined(inputs, ", "), ")"),
            output.map(|own| enclosed(" -> ", own, "")).unwrap_or_default(),
            vec![text(" "), Fragment::Enter],
            braced([imports, lines].concat()),
        ]
        .concat())
    }

    /// Lets each parameter be its field, and gives the lines before and after the body. A flag that the
    /// method changes is put back at its end, or else is copied if the method may return before that.
    fn bind_fields(&self, writer: &mut Writer, body: &Body) -> [Code; 2] {
        let (mut assigned, mut returns) = (Vec::new(), false);
        survey(body, &mut assigned, &mut returns);
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for Field { name, local, .. } in &self.fields {
            let field = writer.names.fixed(&format!("self.{}", spelled(name)));
            writer.variables.insert(*local, field);
            if !assigned.contains(local) {
                continue;
            }
            let copy =
                writer.names.add(vec![if returns { name.clone() } else { format!("was_{name}") }], true);
            before.extend([
                Fragment::Line(0),
                text("let "),
                Fragment::Mut(copy),
                Fragment::Bind(copy),
                text(" = "),
            ]);
            before.extend([Fragment::Use(field), text(";"), Fragment::Enter]);
            if returns {
                writer.variables.insert(*local, copy);
            } else {
                after.extend([
                    Fragment::Line(0),
                    Fragment::Use(field),
                    text(" = "),
                    Fragment::Use(copy),
                    text(";"),
                ]);
            }
        }
        [before, after]
    }
}

/// Finds the locals that a body assigns, and whether it has a `return`.
fn survey(body: &Body, assigned: &mut Vec<LocalId>, returns: &mut bool) {
    for line in body.all() {
        assigned.extend(line.targets.iter().flatten());
        *returns |= matches!(line.expression, Expression::Return(_));
        line.expression.bodies().iter().for_each(|inner| survey(inner, assigned, returns));
    }
}

/// The comments of an override without statements, which say why it has none.
fn remarks(workspace: &Workspace, function: FnId) -> Code {
    let empty = workspace[function].body().filter(|own| own.stmts.is_empty());
    let source = empty
        .map_or("", |own| source_text(workspace, workspace.extent_of(workspace[function].header.file, own)));
    comments_in(source)
        .into_iter()
        .flat_map(|own| [Fragment::Line(0), Fragment::Comment(own.to_owned())])
        .collect()
}

/// The documentation of an override, and the lints that it allows.
fn attributes(workspace: &Workspace, function: FnId) -> impl Iterator<Item = String> {
    let kept = workspace[function]
        .attributes()
        .iter()
        .filter(|own| own.path().is_ident("doc") || own.path().is_ident("allow"));
    kept.map(move |own| {
        source_text(workspace, workspace.extent_of(workspace[function].header.file, own)).to_owned()
    })
}
