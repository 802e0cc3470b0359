//! Writes a `match` on a node, with patterns for the payloads that its arms name.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::FxHashMap;

use super::Printed;
use super::code::{Code, Fragment, Name, braced, enclosed, is_alike, joined, text};
use super::conditions::arm_body;
use super::lines::Body;
use super::places::{Binder, NodeUse};
use super::writer::Writer;
use crate::rust::lower::tables::Segment;
use crate::rust::lower::template::{Form, Position};
use crate::rust::lower::{is_open_enum, variant_conditions};
use crate::rust::syntax::spelled;
use crate::rust::types::{Ty, VariantType};
use crate::rust::workspace::{Definition, Style};
use crate::{Function, Path};

/// Up to this many variants are listed in the last arm. More are `_`.
const LISTED: usize = 3;

/// A variant by its position, with the variables for some of its fields.
type Alternative = (usize, Vec<(String, Name)>);

struct Arm<'b> {
    attributes: String,
    /// Nothing stands for the variants that cannot be listed.
    alternatives: Vec<Option<Alternative>>,
    /// The variables that it binds, with their types.
    bound: Vec<(Name, Ty)>,
    lines: Code,
    body: &'b Body<'b>,
}

impl Writer<'_> {
    pub(super) fn on_node(
        &mut self,
        path: &Path,
        bodies: &[Body],
        body_of: &dyn Fn(usize) -> usize,
    ) -> Printed<Code> {
        let node = self.node(path, true)?;
        let ty = node.ty.peeled().clone();
        let variants = self.scope.variants_of(&ty).ok_or("the variants of a node are not known")?;
        let uses = bodies.iter().map(|body| self.payload_uses(body, path)).collect_vec();
        let is_written = uses.iter().flatten().any(|(_, writes)| *writes);
        // An `Option<&T>` is matched by value.
        let is_view = node.form == Form::Place
            && !is_written
            && matches!(ty.std_arguments("Option"), Some([Ty::Ref { mutable: false, .. }]));
        let binds_nothing = uses.iter().all(Vec::is_empty);
        let form = if is_view {
            Form::Place
        } else {
            Form::of_reference(is_written || node.form == Form::RefMut && binds_nothing)
        };
        let borrowed = self.borrowed_for(path, &node);
        bodies
            .iter()
            .filter(|_| !is_view)
            .try_for_each(|body| self.check_arm(path, &borrowed, is_written, body))?;
        self.note_loan(&node, form == Form::RefMut);
        let scrutinee = node.converted(form, Some(0), Position::Other);

        let (mut arms, mut written): (Vec<Arm>, FxHashMap<usize, usize>) = Default::default();
        for (position, variant) in
            variants.iter().map(Some).chain(is_open_enum(&self.scope, &ty).then_some(None)).enumerate()
        {
            let index = body_of(position);
            let conditions = variant
                .map(|own| variant_conditions(self.paths.workspace, &ty, &own.name))
                .unwrap_or_default();
            let attributes = conditions.iter().map(|own| format!("{} ", own.to_token_stream())).join("");
            if let Some(&arm) = written
                .get(&index)
                .filter(|&&arm| uses[index].is_empty() && arms[arm].attributes == attributes)
            {
                arms[arm].alternatives.push(variant.map(|_| (position, Vec::new())));
                continue;
            }
            let own =
                self.arm(path, form, variant.map(|own| (position, own)), &uses[index], &bodies[index])?;
            written.insert(index, merge(&mut arms, Arm { attributes, ..own }));
        }
        self.arrange(arms, scrutinee, &ty, &variants)
    }

    /// An `if let` if only one arm does anything, and a `match` otherwise.
    fn arrange(
        &mut self,
        arms: Vec<Arm>,
        scrutinee: Code,
        ty: &Ty,
        variants: &[VariantType],
    ) -> Printed<Code> {
        let (idle, mut arms): (Vec<Arm>, Vec<Arm>) = arms.into_iter().partition(|arm| arm.lines.is_empty());
        if let [only] = &arms[..]
            && !idle.is_empty()
            && only.attributes.is_empty()
            && !only.alternatives.contains(&None)
        {
            let head = [
                vec![Fragment::Open],
                enclosed("let ", self.pattern(only, ty, variants)?, " = "),
                scrutinee,
                vec![Fragment::Enter],
            ]
            .concat();
            return Ok(
                [enclosed("if ", head, " "), braced(only.lines.clone()), vec![Fragment::Close]].concat()
            );
        }
        let is_optional = ty.std_arguments("Option").is_some();
        // The arms of one pass keep their order. Those of several go by that of the variants.
        let start = |arm: &Arm| {
            arm.body.all().flat_map(|line| &line.spans).map(|span| span.start).filter(|&own| own > 0).min()
        };
        let holds = |function: &Function, arm: &Arm| {
            arm.body
                .all()
                .flat_map(|line| &line.spans)
                .all(|own| own.start == 0 || function.span.to(*own) == function.span)
        };
        let is_of_one = self
            .locals
            .original
            .functions
            .iter()
            .any(|own| arms.iter().all(|arm| holds(own, arm) && start(arm).is_some()));
        arms.sort_by_key(|arm| {
            (
                arm.alternatives.contains(&None),
                is_optional && arm.bound.is_empty(),
                start(arm).filter(|_| is_of_one),
            )
        });
        if arms.last().is_some_and(|arm| arm.alternatives.contains(&None)) {
            arms.splice(0..0, idle);
        } else {
            let is_plain = idle.iter().all(|arm| arm.attributes.is_empty());
            arms.extend(
                idle.into_iter()
                    .next()
                    .map(|arm| if is_plain { arm } else { Arm { alternatives: vec![None], ..arm } }),
            );
        }
        let (mut lines, count) = (Vec::new(), arms.len());
        for (index, arm) in arms.into_iter().enumerate() {
            let is_rest = arm.alternatives.contains(&None)
                || index + 1 == count && arm.bound.is_empty() && arm.alternatives.len() > LISTED;
            let pattern = if is_rest {
                vec![text("_")]
            } else {
                enclosed(&*arm.attributes, self.pattern(&arm, ty, variants)?, "")
            };
            let body = arm_body(arm.lines, arm.body);
            lines.extend(
                [
                    vec![Fragment::Line(0), Fragment::Open],
                    pattern,
                    vec![Fragment::Enter, text(" => ")],
                    body,
                    vec![text(","), Fragment::Close],
                ]
                .concat(),
            );
        }
        Ok([enclosed("match ", scrutinee, " "), braced(lines)].concat())
    }

    /// The fields of variants of a node that a body names.
    fn payload_uses(&self, body: &Body, node: &Path) -> Vec<NodeUse> {
        let payload = |(mut path, writes): NodeUse| {
            let step = *path
                .steps
                .strip_prefix(&node.steps[..])
                .filter(|_| path.element == node.element)?
                .first()?;
            path.steps.truncate(node.steps.len() + 1);
            matches!(self.locals.notes.segments[step], Segment::Payload { .. }).then_some((path, writes))
        };
        self.node_uses(body).into_iter().filter_map(payload).collect()
    }

    fn arm<'b>(
        &mut self,
        node: &Path,
        form: Form,
        variant: Option<(usize, &VariantType)>,
        uses: &[NodeUse],
        body: &'b Body<'b>,
    ) -> Printed<Arm<'b>> {
        let (outer, mut fields, mut bound) = (self.binders.len(), Vec::new(), Vec::new());
        for (field, ty) in variant.iter().flat_map(|(_, own)| &own.fields) {
            let segment =
                variant.map(|(_, own)| Segment::Payload { variant: own.name.clone(), field: field.clone() });
            let is_own = |(path, _): &&NodeUse| {
                Some(&self.locals.notes.segments[path.steps[node.steps.len()]]) == segment.as_ref()
            };
            let Some((path, _)) = uses.iter().find(is_own) else { continue };
            let written = self.locals.notes.binders_by_path.get(&path.steps).cloned();
            let name =
                self.names.add(written.into_iter().chain(self.node_word(path)).dedup().collect(), true);
            let (own, place) = if form == Form::Place { Form::of_type(ty) } else { (form, ty.clone()) };
            self.binders.push(Binder { path: path.clone(), name, form: own, ty: place });
            fields.push((field.clone(), name));
            bound.push((name, ty.clone()));
        }
        let lines = self.lines(body)?;
        self.binders.truncate(outer);
        Ok(Arm {
            attributes: String::new(),
            alternatives: vec![variant.map(|(position, _)| (position, fields))],
            bound,
            lines,
            body,
        })
    }

    /// What the user calls a node.
    pub(super) fn node_word(&self, path: &Path) -> Option<String> {
        let notes = self.locals.notes;
        let Some((&last, above)) = path.steps.split_last() else {
            let binder = self.binders.iter().rfind(|own| own.path == *path && own.path.element.is_some())?;
            return self.names.variables[binder.name].wishes.first().cloned();
        };
        let before = above.last().copied();
        match (&notes.segments[last], before.map(|own| &notes.segments[own])) {
            (Segment::Payload { variant, .. }, Some(Segment::Field(field)))
                if variant == "Some" && field.parse::<usize>().is_err() =>
            {
                Some(field.clone())
            }
            _ if let Some(name) = notes.binders.get(&(before, last)).or(notes.binders.get(&(None, last))) => {
                Some(name.clone())
            }
            (Segment::Field(name) | Segment::Payload { field: name, .. }, _)
                if name.parse::<usize>().is_err() =>
            {
                Some(name.clone())
            }
            _ => Some("inner".to_owned()),
        }
    }

    fn pattern(&mut self, arm: &Arm, ty: &Ty, variants: &[VariantType]) -> Printed<Code> {
        let mut alternatives = Vec::new();
        for (position, bound) in arm.alternatives.iter().flatten().sorted_by_key(|(position, _)| *position) {
            let VariantType { name, style, fields, .. } = &variants[*position];
            let path = match ty {
                Ty::Adt { id, .. } => self.paths.definition(Definition::Variant(*id, *position))?,
                _ if ty.std_arguments("ControlFlow").is_some() => format!("std::ops::ControlFlow::{name}"),
                _ => name.clone(),
            };
            let variable = |field: &str| {
                bound.iter().find(|(own, _)| own == field).map(|(_, name)| Fragment::Bind(*name))
            };
            let is_hidden = matches!(ty, Ty::Adt { id, .. } if self.paths.workspace[*id].variants[*position].is_non_exhaustive);
            alternatives.push(match style {
                Style::Unit if !is_hidden => vec![text(path)],
                Style::Tuple if bound.is_empty() && fields.len() > 1 => vec![text(format!("{path}(..)"))],
                Style::Tuple => enclosed(
                    format!("{path}("),
                    joined(fields.iter().map(|(own, _)| vec![variable(own).unwrap_or(text("_"))]), ", "),
                    ")",
                ),
                Style::Unit | Style::Named => {
                    let parts = bound.iter().map(|(field, name)| {
                        vec![Fragment::Field(spelled(field)), text(": "), Fragment::Bind(*name)]
                    });
                    let rest = (bound.len() < fields.len() || is_hidden).then(|| vec![text("..")]);
                    enclosed(format!("{path} {{ "), joined(parts.chain(rest), ", "), " }")
                }
            });
        }
        Ok(joined(alternatives, " | "))
    }
}

/// Adds an arm, as an alternative of an earlier one with the same body if there is one, and gives its index.
fn merge<'b>(arms: &mut Vec<Arm<'b>>, arm: Arm<'b>) -> usize {
    for (index, known) in arms.iter_mut().enumerate().filter(|(_, known)| known.attributes == arm.attributes)
    {
        let has_same_types = known.bound.iter().map(|(_, ty)| ty).eq(arm.bound.iter().map(|(_, ty)| ty));
        let mut same: FxHashMap<Name, Name> =
            arm.bound.iter().zip(&known.bound).map(|((own, _), (other, _))| (*own, *other)).collect();
        if has_same_types
            && !arm.lines.iter().any(|own| matches!(own, Fragment::Comment(_)))
            && is_alike(&known.lines, &arm.lines, &mut same)
        {
            let renamed = |fields: Vec<(String, Name)>| {
                fields.into_iter().map(|(field, name)| (field, same[&name])).collect()
            };
            known.alternatives.extend(
                arm.alternatives
                    .into_iter()
                    .map(|own| own.map(|(position, fields)| (position, renamed(fields)))),
            );
            return index;
        }
    }
    arms.push(arm);
    arms.len() - 1
}
