//! The support code that a generated module carries, so that it does not depend on this crate.
//!
//! Most of it is fixed text, in `runtime/`. A line there that ends in `// if forks` is left out of
//! a module that never forks, whose nodes therefore carry no weights.

use itertools::Itertools;
use retreet_grammar::MemberKind;

use super::code::{Code, block, lines, list, paragraphs, text};
use super::function::owned_literal;
use super::{Needs, Unit, frames};

const IF_FORKS: &str = " // if forks";

/// The contents of `mod runtime`.
pub fn items(unit: &Unit, needs: Needs) -> Code {
    let (child, children) = (unit.has(MemberKind::Child), unit.has(MemberKind::List));
    let fixed = [
        (child, include_str!("runtime/child.rs")),
        (children, include_str!("runtime/children.rs")),
        (true, include_str!("runtime/numbers.rs")),
        (unit.descends(), include_str!("runtime/stack.rs")),
        (needs.orders || (needs.forks && child), include_str!("runtime/order.rs")),
        (needs.forks, include_str!("runtime/fork.rs")),
        (needs.forks && child, include_str!("runtime/fork_child.rs")),
        (needs.forks && children, include_str!("runtime/fork_children.rs")),
        (needs.descendants, include_str!("runtime/descendant.rs")),
    ];
    let fixed = fixed.into_iter().filter(|&(needed, _)| needed).map(|(_, source)| {
        let kept = source.lines().filter(|line| needs.forks || !line.ends_with(IF_FORKS));
        lines(kept.map(|line| text(line.trim_end_matches(IF_FORKS))))
    });
    let import = unit.descends().then(|| text("use super::Node;"));
    let generated = [
        unit.descends().then(|| frame(unit)),
        child.then(|| nil(unit)),
        needs.forks.then(|| weights(unit)),
        needs.descendants.then(|| slots(unit)),
    ];
    paragraphs(import.into_iter().chain(fixed).chain(generated.into_iter().flatten()))
}

fn frame(unit: &Unit) -> Code {
    let small = unit.for_small_trees.as_ref().map_or(0, |small| frames::largest(small.program));
    let bytes = frames::largest(unit.program).max(small);
    lines([
        text("/// The most bytes of stack that one level of a traversal takes, in a debug build."),
        text(format!("const FRAME: usize = {bytes};")),
    ])
}

fn nil(unit: &Unit) -> Code {
    let members = unit.program.members.iter_enumerated().map(|(id, member)| {
        let value = match member.kind {
            MemberKind::Child => "Child::NIL".to_owned(),
            MemberKind::List => "Children::new()".to_owned(),
            MemberKind::Field(ty) => owned_literal(&ty.zero()),
        };
        text(format!("{}: {value},", unit.names.members[id]))
    });
    block(text("static NIL: Node = Node"), lines(members)).append(";")
}

fn weights(unit: &Unit) -> Code {
    let method = |signature: &str, name: &str| {
        let links = unit.members(|kind| !matches!(kind, MemberKind::Field(_)));
        let weights = links.map(|link| text(format!("self.{link}.{name}()")));
        block(text(signature), list("total([", [text("1")].into_iter().chain(weights), "])"))
    };
    let distance = block(text("fn distance(&self) -> usize"), text("0"));
    paragraphs([
        block(
            text("impl Work for Node"),
            paragraphs([method("fn weight(&self) -> usize", "weight"), distance]),
        ),
        block(text("impl Node"), method("fn weigh(&mut self) -> usize", "weigh")),
    ])
}

fn slots(unit: &Unit) -> Code {
    let children = unit.members(|kind| kind == MemberKind::Child).collect_vec();
    let method = |name: &str, borrow: &str| {
        let signature = format!("fn {name}({borrow}self) -> [{borrow}Child; {}]", children.len());
        let slots = children.iter().map(|child| text(format!("{borrow}self.{child}")));
        block(text(signature), list("[", slots, "]"))
    };
    block(text("impl Node"), paragraphs([method("children", "&"), method("children_mut", "&mut ")]))
}
