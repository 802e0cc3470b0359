//! The types that a generated module offers its user: `Node`, and `Host` for the externs. They
//! depend on the program's declarations alone, so optimizing changes neither.

use retreet_grammar::{Extern, ExternId, MemberKind, Type};

use super::Unit;
use super::code::{Code, block, lines, list, paragraphs, text};

/// The Rust type of a field, a local or a result.
pub fn owned_type(ty: Type) -> &'static str {
    match ty {
        Type::Int => "i64",
        Type::Float => "f64",
        Type::String => "String",
        Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
    }
}

/// The Rust type of an argument.
pub fn argument_type(ty: Type) -> &'static str {
    if ty == Type::String { "&str" } else { owned_type(ty) }
}

/// `struct Node`.
pub fn node(unit: &Unit) -> Code {
    let members = unit.program.members.iter_enumerated().flat_map(|(id, member)| {
        let ty = match member.kind {
            MemberKind::Child => "Child",
            MemberKind::List => "Children",
            MemberKind::Field(ty) => owned_type(ty),
        };
        let name = &unit.names.members[id];
        renamed(&member.name, name).into_iter().chain([format!("pub {name}: {ty},")])
    });
    lines([
        text("/// A node of the tree. By default its fields are zero and it has no children."),
        text("#[allow(missing_docs)]"),
        text("#[derive(Clone, Debug, Default, PartialEq)]"),
        block(text("pub struct Node"), lines(members.map(text))),
    ])
}

/// `trait Host`, if there are externs.
pub fn host(unit: &Unit) -> Option<Code> {
    let methods = unit.program.externs.iter_enumerated().map(|(id, host)| {
        let signature = method(unit, id).append(";");
        lines(renamed(&host.name, &unit.names.externs[id]).map(text).into_iter().chain([signature]))
    });
    (!unit.program.externs.is_empty()).then(|| {
        lines([
            text("/// The externs. Each must be pure: calls may be reordered, merged, dropped or made at once."),
            text("#[allow(dead_code, missing_docs, clippy::all, reason = \"the names and parameters are the program's\")]"),
            block(text("pub trait Host: Sync"), paragraphs(methods)),
        ])
    })
}

/// The comment on an item that Rust knows by another name than the program does.
fn renamed(original: &str, name: &str) -> Option<String> {
    (original != name).then(|| format!("/// `{original}` in the program."))
}

/// The signature of an extern's method.
pub fn method(unit: &Unit, id: ExternId) -> Code {
    let host = &unit.program.externs[id];
    let parameters = parameters(host)
        .zip(&host.parameters)
        .map(|(name, &ty)| text(format!("{name}: {}", argument_type(ty))));
    let head = format!("fn {}(", unit.names.externs[id]);
    list(head, [text("&self")].into_iter().chain(parameters), ")")
        .append(format!(" -> {}", owned_type(host.result)))
}

/// The names of an extern's parameters.
pub fn parameters(host: &Extern) -> impl Iterator<Item = String> {
    let count = host.parameters.len();
    (1..=count).map(move |number| if count == 1 { "value".to_owned() } else { format!("value_{number}") })
}
