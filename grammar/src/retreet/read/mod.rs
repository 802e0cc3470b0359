//! From text to the program as it is written: the grammar, and the reading of its top level.

mod comments;
mod expression;
mod mistakes;
mod nesting;
mod parts;
mod scan;
mod statement;

use pest::Parser;

use self::comments::Pending;
use self::parts::{Pair, Parts, name, span};
use self::scan::Scanned;
pub use self::scan::scan;
use crate::retreet::written::{Declaration, Function, Item};
use crate::{Diagnostic, MemberKind, Source, Span, Type};

#[derive(pest_derive::Parser)]
#[grammar = "retreet/read/retreet.pest"]
struct Grammar;

/// Turns pest's pairs into the written tree, and gives every comment its place in it.
struct Reader<'a> {
    comments: Pending<'a>,
}

/// The declarations, functions and free-standing comments of a file, in order.
pub fn items<'a>(source: &'a Source, scanned: &'a Scanned) -> Result<Vec<Item<'a>>, Diagnostic> {
    let pairs = Grammar::parse(Rule::file, &scanned.code)
        .map_err(|error| mistakes::explain(source, &scanned.code, &error))?;
    let mut reader = Reader { comments: Pending::new(source, &scanned.comments) };
    let mut items = Vec::new();
    for pair in pairs {
        let start = (pair.as_rule() != Rule::EOI).then(|| span(&pair).start);
        items.extend(std::iter::from_fn(|| reader.comments.remark(start)).map(Item::Remark));
        match pair.as_rule() {
            Rule::EOI => {}
            Rule::function => items.push(Item::Function(reader.function(pair)?)),
            _ => {
                let mut comments = reader.comments.leading(span(&pair));
                (comments.trailing, _) = reader.comments.trailing(span(&pair).end);
                items.push(Item::Declaration(declaration(pair), comments));
            }
        }
    }
    Ok(items)
}

impl<'a> Reader<'a> {
    fn function(&mut self, pair: Pair<'a>) -> Result<Function<'a>, Diagnostic> {
        let written = span(&pair);
        let start = self.comments.start_with_comments(written.start);
        let mut parts = Parts::of(pair);
        let (own_name, node) = (name(&parts.first()), name(&parts.first()));
        let mut comments = self.comments.leading(own_name.span);
        let block = parts.final_one();
        let parameters = parts.map(|parameter| name(&parameter)).collect();
        let body = self.braced_body(block)?;
        let end;
        (comments.trailing, end) = self.comments.trailing(written.end);
        Ok(Function { name: own_name, node, parameters, body, comments, span: Span { start, end } })
    }
}

fn declaration(pair: Pair) -> Declaration {
    let rule = pair.as_rule();
    let mut parts = Parts::of(pair);
    if rule == Rule::host {
        let (own_name, result) = (name(&parts.first()), ty(parts.final_one()));
        return Declaration::Extern(own_name, parts.map(ty).collect(), result);
    }
    let members = parts.map(|member| {
        let mut parts = Parts::of(member);
        let own_name = name(&parts.first());
        let kind = match (rule, parts.next()) {
            (Rule::children, None) => MemberKind::Child,
            (Rule::children, Some(_)) => MemberKind::List,
            (_, declared) => MemberKind::Field(declared.map_or(Type::Int, ty)),
        };
        (own_name, kind)
    });
    Declaration::Members(members.collect())
}

fn ty(pair: Pair) -> Type {
    match pair.as_str() {
        "float" => Type::Float,
        "string" => Type::String,
        _ => Type::Int,
    }
}
