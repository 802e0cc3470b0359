//! Writes the signature of a new function from those of its parts.

use itertools::Itertools;

use super::added::{Added, node_form};
use super::callee::{Spelling, node_word};
use super::code::{Code, Fragment, braced, enclosed, joined, text};
use super::places::Binder;
use super::writer::Writer;
use super::{Change, Printed};
use crate::Path;
use crate::rust::lower::tables::Instance;
use crate::rust::lower::template::{Form, Piece, Template};
use crate::rust::syntax::{spelled, words};
use crate::rust::workspace::Owner;

/// The one lifetime under which all parts borrow the node, and the names that they had for it.
struct Lifetime {
    common: Option<String>,
    renamed: Vec<String>,
}

impl<'a> Added<'a> {
    /// From `fn` to the brace. It declares the parameters to the writer.
    pub fn signature(&self, change: &Change<'a>, writer: &mut Writer) -> Printed<Code> {
        let callee = &writer.callees[&self.id];
        let borrows = self.results.iter().any(|(_, own)| has_elided_lifetime(&own.template));
        let lends = |part: &&Instance| node_lifetime(part).is_some() && node_form(part) == Form::Ref;
        if callee.writes_node() && (borrows || self.parts.iter().any(lends)) {
            return Err("one pass keeps references into the tree while another changes it".to_owned());
        }
        // A result that borrows does so from the node.
        let is_elided = borrows && !self.is_node_self();
        let common = node_lifetime(self.node).or_else(|| is_elided.then(|| "'tree".to_owned()));
        let renamed = self
            .parts
            .iter()
            .filter_map(|part| node_lifetime(part))
            .filter(|own| Some(own) != common.as_ref())
            .collect();
        let lifetime = Lifetime { common, renamed };

        let (node, mut inputs) = (self.node_input(change, writer, &lifetime)?, Vec::new());
        for &local in &change.patch.program.functions[self.id].parameters {
            let declared = self.parameter(change, local);
            if let Some(declared) = declared.filter(|_| self.receiver == Some(local)) {
                writer.variables.insert(local, writer.names.fixed("self"));
                inputs.push(vec![text(format!("{}self", Form::of_type(&declared.ty).0.prefix()))]);
                continue;
            }
            let name = writer.declare(local, Vec::new());
            let declared = declared
                .map_or_else(|| Ok(vec![text("bool")]), |own| lifetime.write(writer, &own.template, false))?;
            inputs.push([vec![Fragment::Mut(name), Fragment::Bind(name), text(": ")], declared].concat());
        }
        inputs.insert(callee.node, node);
        let results: Vec<Code> = self
            .results
            .iter()
            .map(|(_, own)| lifetime.write(writer, &own.template, is_elided))
            .try_collect()?;
        let output = match (&callee.record, results.len()) {
            (Some((Spelling::InModule(_, record), _)), _) => vec![text(format!(" -> {record}"))],
            (_, 0) => Vec::new(),
            (_, 1) => enclosed(" -> ", results.concat(), ""),
            _ => enclosed(" -> (", joined(results, ", "), ")"),
        };
        let (generics, clause) = self.generics(change, writer, &lifetime)?;
        Ok([
            enclosed(format!("fn {}{generics}(", callee.name), joined(inputs, ", "), ")"),
            output,
            clause,
            vec![text(" "), Fragment::Enter],
        ]
        .concat())
    }

    fn node_input(&self, change: &Change, writer: &mut Writer, lifetime: &Lifetime) -> Printed<Code> {
        let (node, (form, ty)) =
            (self.node.signature.node_parameter(), Form::of_type(&writer.callees[&self.id].node_type));
        let wish =
            if node.name == "self" { node_word(change.workspace, self.node) } else { node.name.clone() };
        let name =
            if self.is_node_self() { writer.names.fixed("self") } else { writer.names.add(vec![wish], true) };
        writer.binders.push(Binder { path: Path::default(), name, form, ty });
        let reference = format!(
            "&{}{}",
            lifetime.common.iter().map(|own| format!("{own} ")).join(""),
            if form == Form::RefMut { "mut " } else { "" }
        );
        Ok(match form {
            _ if self.is_node_self() => vec![text(format!("{reference}self"))],
            Form::Place => [
                vec![Fragment::Mut(name), Fragment::Bind(name), text(": ")],
                lifetime.write(writer, &node.declared.template, true)?,
            ]
            .concat(),
            _ => [
                vec![Fragment::Bind(name), text(format!(": {reference}"))],
                lifetime.write(writer, &without_reference(&node.declared.template), false)?,
            ]
            .concat(),
        })
    }

    /// Its generic parameters and its `where` clause: all that its parts have and its `impl` has not.
    fn generics(&self, change: &Change, writer: &mut Writer, lifetime: &Lifetime) -> Printed<(String, Code)> {
        let around =
            self.block.map(|own| words(&change.workspace[own].syntax().generics)).unwrap_or_default();
        let is_inherited =
            |part: &Instance| change.workspace[part.function].owner == self.block.map(Owner::Impl);
        let predicates = self.parts.iter().flat_map(|part| {
            part.signature.predicates.iter().filter(|own| !(own.is_of_impl && is_inherited(part)))
        });
        // Two parts mean one type by a name only if it is in the type of their node.
        let is_of_node = |name: &String| {
            let node = |part: &Instance| {
                words(&change.workspace[part.function].signature().inputs[part.signature.node])
            };
            self.parts.iter().all(|part| node(part).contains(name))
        };
        let own_types =
            predicates.clone().filter(|own| !own.is_of_impl).filter_map(|own| own.parameter.as_ref());
        if let Some(name) = own_types.duplicates().find(|name| !name.starts_with('\'') && !is_of_node(name)) {
            return Err(format!(
                "two passes have a type parameter `{name}`, and may mean different types by it"
            ));
        }
        let declared =
            predicates.clone().filter_map(|own| own.parameter.clone()).chain(lifetime.common.clone());
        let is_new = |own: &String| {
            !lifetime.renamed.contains(own)
                && !around.iter().any(|other| other == own.trim_start_matches('\''))
        };
        let generics =
            declared.filter(is_new).unique().sorted_by_key(|own| !own.starts_with('\'')).join(", ");
        let mut bounds: Vec<Code> = Vec::new();
        for template in predicates.filter_map(|own| own.bounds.as_ref()) {
            let own = lifetime.write(writer, template, false)?;
            bounds.extend((!bounds.contains(&own)).then_some(own));
        }
        let clause =
            if bounds.is_empty() { Vec::new() } else { enclosed(" where ", joined(bounds, ", "), "") };
        Ok((if generics.is_empty() { generics } else { format!("<{generics}>") }, clause))
    }

    /// The struct of its results, if it has one.
    pub fn record(&self, writer: &mut Writer, visibility: &str) -> Printed<Code> {
        let callee = &writer.callees[&self.id];
        let Some((Spelling::InModule(_, name), fields)) = &callee.record else { return Ok(Vec::new()) };
        let mut lines = Vec::new();
        for (field, (_, declared)) in fields.iter().zip(&self.results) {
            let ty = writer.template(&declared.template, Vec::new(), &[], Vec::new())?;
            lines.extend(
                [vec![Fragment::Line(0)], enclosed(format!("{visibility}{}: ", spelled(field)), ty, ",")]
                    .concat(),
            );
        }
        let heading = vec![text(format!("/// What `{}` gives.", callee.name)), Fragment::Line(0)];
        Ok([heading, enclosed(format!("{visibility}struct {name} "), braced(lines), "")].concat())
    }
}

impl Lifetime {
    /// A type under the common lifetime. With `fills`, that stands for those that are left out too.
    fn write(&self, writer: &mut Writer, template: &Template, fills: bool) -> Printed<Code> {
        let mut pieces = template.pieces.clone();
        for (index, pair) in template.pieces.windows(2).enumerate() {
            let Some(common) = &self.common else { break };
            match (&pair[0], &pair[1]) {
                (Piece::Text(tick), Piece::Text(name))
                    if tick == "'"
                        && (fills && name == "_" || self.renamed.contains(&format!("'{name}"))) =>
                {
                    pieces[index + 1] = Piece::Text(common[1..].to_owned());
                }
                (_, Piece::Text(tick)) if tick == "'" => {}
                (Piece::Text(and), _) if and == "&" && fills => {
                    pieces[index] = Piece::Text(format!("&{common} "))
                }
                _ => {}
            }
        }
        writer.template(&Template { pieces, ..template.clone() }, Vec::new(), &[], Vec::new())
    }
}

/// The named lifetimes in a type.
pub(super) fn lifetimes(template: &Template) -> impl Iterator<Item = String> {
    template.pieces.iter().tuple_windows().filter_map(|pair| match pair {
        (Piece::Text(tick), Piece::Text(name)) if tick == "'" && name != "_" && name != "static" => {
            Some(format!("'{name}"))
        }
        _ => None,
    })
}

/// The lifetime of the reference to a pass's node, if it has a name.
fn node_lifetime(part: &Instance) -> Option<String> {
    let template = &part.signature.node_parameter().declared.template;
    lifetimes(template).next().filter(|_| matches!(&template.pieces[..], [Piece::Text(and), Piece::Text(tick), ..] if and == "&" && tick == "'"))
}

fn has_elided_lifetime(template: &Template) -> bool {
    template.pieces.iter().tuple_windows().any(|pair| match pair {
        (Piece::Text(tick), Piece::Text(name)) if tick == "'" => name == "_",
        (Piece::Text(and), next) if and == "&" => !matches!(next, Piece::Text(tick) if tick == "'"),
        _ => false,
    })
}

/// `T` for `&'a mut T`.
fn without_reference(template: &Template) -> Template {
    let mut rest = template.pieces.iter().skip(1).peekable();
    if rest.next_if(|piece| matches!(piece, Piece::Text(tick) if tick == "'")).is_some() {
        rest.next();
    }
    let rest =
        rest.skip_while(|piece| matches!(piece, Piece::Text(word) if matches!(word.trim(), "" | "mut")));
    Template { pieces: rest.cloned().collect(), ..template.clone() }
}
