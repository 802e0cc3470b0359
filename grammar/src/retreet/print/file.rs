//! Prints a whole file: its declarations, free-standing comments and functions, in their order.

use pretty::{Arena, DocAllocator};

use super::layout::{self, Doc, WIDTH, render};
use super::{Names, function};
use crate::retreet::syntax::Program;
use crate::retreet::written::{Declaration, Item};
use crate::{MemberKind, Source};

/// `items` must be those that `program` was resolved from.
pub fn print_file(program: &Program, items: &[Item], source: &Source) -> String {
    let mut functions = program.functions.iter();
    let names = Names::of_syntax(program).saved_like(source);
    let mut text = String::new();
    let mut previous = None;
    for item in items {
        match (previous.replace(item), item) {
            (None, _) => {}
            (Some(Item::Declaration(..)), Item::Declaration(_, comments)) if !comments.blank_line => {}
            _ => text.push('\n'),
        }
        let arena = &Arena::new();
        match item {
            Item::Remark(comments) => text += &comments.join("\n"),
            Item::Declaration(declared, comments) => {
                text += &render(layout::commented(comments, declaration(arena, declared)), WIDTH);
            }
            Item::Function(_) => text.extend(functions.next().map(|next| function(&names, next))),
        }
        text.push('\n');
    }
    text
}

fn declaration<'a>(arena: &'a Arena<'a>, declaration: &'a Declaration) -> Doc<'a> {
    match declaration {
        Declaration::Members(members) => {
            let are_fields = matches!(members[..], [(_, MemberKind::Field(_)), ..]);
            let members = members.iter().map(|(name, kind)| match kind {
                MemberKind::Child => arena.text(&*name.text),
                MemberKind::List => arena.text(format!("{}[]", name.text)),
                MemberKind::Field(ty) => arena.text(format!("{}: {ty}", name.text)),
            });
            arena.text(if are_fields { "fields " } else { "children " }) + layout::list(arena, members) + ";"
        }
        Declaration::Extern(name, parameters, result) => {
            let parameters = layout::parenthesized(arena, parameters.iter().map(|ty| arena.as_string(ty)));
            arena.text(format!("extern {}", name.text)) + parameters + format!(" -> {result};")
        }
    }
}
