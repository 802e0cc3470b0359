//! Writes a loop over children, with as much of `(index, (key, child))` as its body names.

use itertools::Itertools;

use super::Printed;
use super::code::{Code, Fragment, Name, braced, enclosed, text};
use super::conditions::arm_body;
use super::lines::{Body, Expression};
use super::places::{Binder, Named, pointers};
use super::writer::Writer;
use crate::rust::lower::template::{Form, Kind, Order, Piece, Template};
use crate::rust::lower::{Collection, collection};
use crate::{Loop, Path, Span, Type, Value, ValueKind};

impl Writer<'_> {
    pub(super) fn each(&mut self, each: &Loop, body: &Body) -> Printed<Code> {
        let element = Path { element: Some(each.element), steps: Vec::new() };
        let (owner, template) =
            (self.node(&each.owner, true)?, each.order.map(|own| &self.locals.notes.templates[own]));
        let order =
            template.and_then(|own| if let Kind::Order(order) = &own.kind { Some(order) } else { None });
        let (is_written, ty) = match (order, collection(&owner.ty)) {
            (Some(Order::Iterator(ty) | Order::Walker(ty)), _) => {
                (template.iter().flat_map(|own| &own.holes).any(|hole| hole.is_written), ty.clone())
            }
            (_, Some(Collection::Sequence(ty) | Collection::Map(_, ty))) => (
                self.node_uses(body).iter().any(|(path, writes)| *writes && path.element == element.element),
                ty.clone(),
            ),
            (_, None) => return Err("the type of a list is not known".to_owned()),
        };
        let (form, name) =
            (Form::of_reference(is_written), self.names.add(vec![self.element_word(each)], true));
        self.check_loop(&self.borrowed_for(&each.owner, &owner), is_written, body)?;
        self.binders.push(Binder { path: element, name, form, ty });
        let lines = self.lines(body)?;
        self.binders.pop();
        let [index, key] = [false, true].map(|is_key| self.labels.remove(&(each.element, is_key)));
        let pattern = paired(index, paired(key, vec![Fragment::Bind(name)]));
        let source = match template.zip(order) {
            Some((template, Order::Walker(_))) => {
                let closure = [
                    vec![Fragment::Open],
                    enclosed("|", pattern, "| "),
                    vec![Fragment::Enter],
                    arm_body(lines, body),
                    vec![Fragment::Close],
                ];
                return self.enumeration(template, &each.owner, vec![closure.concat()]);
            }
            Some((template, Order::Iterator(_))) => {
                let source = self.enumeration(template, &each.owner, Vec::new())?;
                let has_prefix =
                    matches!(&template.pieces[0], Piece::Text(first) if first == "&" || first == "*");
                if index.is_some() && has_prefix { enclosed("(", source, ")") } else { source }
            }
            _ => listed(owner, form, order.is_some(), index.is_some(), key.is_some()),
        };
        let source = enclosed(" in ", source, if index.is_some() { ".enumerate() " } else { " " });
        Ok([
            vec![text("for "), Fragment::Open],
            pattern,
            source,
            vec![Fragment::Enter],
            braced(lines),
            vec![Fragment::Close],
        ]
        .concat())
    }

    /// What the user calls the elements of a loop, or of another over such a list.
    fn element_word(&self, each: &Loop) -> String {
        let own = Some(&self.locals.function.elements[each.element]).filter(|own| !own.is_empty());
        let other = self.locals.notes.binders.get(&(each.owner.steps.last().copied(), each.list));
        own.or(other).map_or_else(|| "child".to_owned(), String::clone)
    }

    /// Opaque code that goes through the children of a node.
    fn enumeration(&mut self, template: &Template, owner: &Path, arms: Vec<Code>) -> Printed<Code> {
        let node = |_| {
            Expression::Value(Value {
                kind: ValueKind::Node(owner.clone()),
                ty: Type::Int,
                span: Span::default(),
            })
        };
        let holes = self.holes(template, &template.holes.iter().map(node).collect_vec())?;
        self.template(template, holes, &[], arms)
    }
}

fn paired(label: Option<Name>, inner: Code) -> Code {
    match label {
        Some(label) => [vec![text("("), Fragment::Bind(label), text(", ")], inner, vec![text(")")]].concat(),
        None => inner,
    }
}

/// An iterator over a collection of `std`.
fn listed(list: Named, form: Form, is_backwards: bool, is_enumerated: bool, has_keys: bool) -> Code {
    let is_map = matches!(collection(&list.ty), Some(Collection::Map(..)));
    let is_plain = is_map == has_keys && !is_backwards && !is_enumerated && pointers(&list.ty) == 0;
    let method = format!(
        ".{}{}()",
        if is_map && !has_keys { "values" } else { "iter" },
        if form == Form::RefMut { "_mut" } else { "" }
    );
    match list.form {
        Form::Place if is_plain => enclosed(form.prefix(), list.code, ""),
        Form::Ref if is_plain => list.code,
        _ => enclosed("", list.code, &(method + if is_backwards { ".rev()" } else { "" })),
    }
}
