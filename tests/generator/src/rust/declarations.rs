//! The text of the module `tree`: the node types with their accessors, and the code that grows trees.

use itertools::Itertools;

use super::tree::{Content, Holder, Member, Tree, Variant};

const IMPORTS: &str = "pub use std::cell::{Cell, RefCell};\npub use std::collections::BTreeMap;\n\
    pub use std::sync::atomic::{AtomicI64, Ordering::Relaxed};\npub use std::{mem, rc::Rc, sync::Arc};\n";

pub(super) fn types(tree: &Tree) -> String {
    let kinds = (0..tree.kinds.len()).map(|kind| definition(tree, kind) + &methods(tree, kind)).join("\n");
    let drop = if tree.has_drop {
        "\nimpl Drop for Guard {\nfn drop(&mut self) {\ntick(self.0);\n}\n}\n"
    } else {
        ""
    };
    format!("{IMPORTS}\n{kinds}\n{}{drop}", include_str!("effects.txt"))
}

fn member_type(tree: &Tree, content: Content) -> String {
    let (template, kind) = match content {
        Content::Int => ("i64", 0),
        Content::Text => ("String", 0),
        Content::Generic => ("Option<T>", 0),
        Content::Borrowed => ("&'a str", 0),
        Content::Data => ("Data", 0),
        Content::Cell => ("Cell<i64>", 0),
        Content::RefCell => ("RefCell<Vec<i64>>", 0),
        Content::SharedCell => ("Rc<Cell<i64>>", 0),
        Content::Loud => ("Loud", 0),
        Content::Guard => ("Guard", 0),
        Content::Children(Holder::Box, kind) => ("Box<#>", kind),
        Content::Children(Holder::Arc, kind) => ("Arc<#>", kind),
        Content::Children(Holder::Ref, kind) => ("&'a #", kind),
        Content::Children(Holder::OptionBox, kind) => ("Option<Box<#>>", kind),
        Content::Children(Holder::OptionRef, kind) => ("Option<&'a #>", kind),
        Content::Children(Holder::Vec, kind) => ("Vec<#>", kind),
        Content::Children(Holder::VecArc, kind) => ("Vec<Arc<#>>", kind),
        Content::Children(Holder::BoxedSlice, kind) => ("Box<[#]>", kind),
        Content::Children(Holder::Slice, kind) => ("&'a [#]", kind),
        Content::Children(Holder::Map, kind) => ("BTreeMap<i64, #>", kind),
    };
    template.replace('#', &tree.ty(kind))
}

fn definition(tree: &Tree, kind: usize) -> String {
    let (own, ty) = (&tree.kinds[kind], tree.ty(kind));
    let field = |member: &Member| format!("{}: {}", member.name, member_type(tree, member.content));
    let variant = |variant: &Variant| match &variant.members[..] {
        [] => format!("{},\n", variant.name),
        all if variant.is_tuple => format!(
            "{}({}),\n",
            variant.name,
            all.iter().map(|own| member_type(tree, own.content)).join(", ")
        ),
        all => format!("{} {{ {} }},\n", variant.name, all.iter().map(field).join(", ")),
    };
    if own.is_enum {
        return format!(
            "#[derive(Debug)]\npub enum {ty} {{\n{}}}\n",
            own.variants.iter().map(variant).join("")
        );
    }
    let members = &own.variants[0].members;
    let fields = members.iter().map(|member| format!("pub {},\n", field(member))).join("");
    let mut text = format!("#[derive(Debug)]\npub struct {ty} {{\n{fields}}}\n");
    if members.iter().any(|member| member.content == Content::Data) {
        let generics = tree.generics("'a", "T");
        text += &format!(
            "\nimpl{generics} std::ops::Deref for {ty} {{\ntype Target = Data;\n\nfn deref(&self) -> &Data {{\n&self.data\n}}\n}}\n\n\
             impl{generics} std::ops::DerefMut for {ty} {{\nfn deref_mut(&mut self) -> &mut Data {{\n&mut self.data\n}}\n}}\n"
        );
    }
    text
}

/// `weight` reads `a`, and `len` writes it. The others give the children of the node's own kind.
fn methods(tree: &Tree, kind: usize) -> String {
    let (own, ty) = (&tree.kinds[kind], tree.ty(kind));
    let first = &own.variants[0];
    let leaf = tree.spelled(kind, first, |member| {
        Some(if member.name == "a" { "a" } else { "Default::default()" }.to_owned())
    });
    let with_a = tree.spelled(kind, first, |member| (member.name == "a").then(|| "a".to_owned()));
    let otherwise = if own.is_enum { "_ => 1,\n" } else { "" };
    let mut text = format!(
        "pub fn leaf(a: i64) -> Self {{\n{leaf}\n}}\n\n\
         pub fn weight(&self) -> i64 {{\nmatch self {{\n{with_a} => *a,\n{otherwise}}}\n}}\n\n\
         pub fn len(&mut self) -> i64 {{\nmatch self {{\n{with_a} => mem::replace(a, *a % 5 + 1),\n{otherwise}}}\n}}\n"
    );
    if tree.kinds.len() == 1 {
        text += &walker(tree, "each_child", "&", "iter()");
        text += &walker(tree, "each_child_mut", "&mut ", "iter_mut()");
        text += "\npub fn children(&self) -> Vec<&Self> {\nlet mut all: Vec<&Self> = Vec::new();\n";
        text += &format!("{}all\n}}\n", each_child(tree, "all.push", "iter()"));
    }
    format!("\nimpl{} {ty} {{\n{text}}}\n", tree.generics("'a", "T"))
}

fn walker(tree: &Tree, name: &str, reference: &str, iterate: &str) -> String {
    if !tree.is_owned && reference != "&" {
        return String::new();
    }
    let body = each_child(tree, "visit", iterate);
    format!("\npub fn {name}({reference}self, mut visit: impl FnMut({reference}Self)) {{\n{body}}}\n")
}

fn each_child(tree: &Tree, action: &str, iterate: &str) -> String {
    let arm = |variant: &Variant| {
        let is_child = |member: &Member| matches!(member.content, Content::Children(..));
        let pattern = tree.spelled(0, variant, |member| is_child(member).then(|| member.name.to_owned()));
        let visit = |(name, holder, _): (&str, Holder, usize)| match holder {
            _ if holder.is_single() => format!("{action}({name});\n"),
            _ if holder.is_optional() => format!("if let Some(child) = {name} {{\n{action}(child);\n}}\n"),
            Holder::Map => format!("for (_, child) in {name} {{\n{action}(child);\n}}\n"),
            _ => format!("for child in {name}.{iterate} {{\n{action}(child);\n}}\n"),
        };
        format!("{pattern} => {{\n{}}}\n", variant.children().map(visit).join(""))
    };
    format!("match self {{\n{}}}\n", tree.kinds[0].variants.iter().map(arm).join(""))
}

/// `grow0` makes a root, and `grow1` and `grow2` the other kinds.
pub(super) fn grow(tree: &Tree) -> String {
    let function = |kind: usize| {
        let own = &tree.kinds[kind];
        let value = |variant| tree.spelled(kind, variant, |member| Some(grown(member.content)));
        let arms = own
            .variants
            .iter()
            .enumerate()
            .skip(1)
            .map(|(index, variant)| format!("{index} => {},\n", value(variant)));
        format!(
            "#[allow(warnings)]\npub fn grow{kind}(random: &mut crate::Random, depth: u64) -> {}{} {{\n\
             match if depth == 0 {{ 0 }} else {{ random.below({count}).max(random.below({count})) }} {{\n{}_ => {},\n}}\n}}\n",
            own.name,
            tree.generics("'static", "i32"),
            arms.format(""),
            value(&own.variants[0]),
            count = own.variants.len(),
        )
    };
    (0..tree.kinds.len()).map(function).join("")
}

fn grown(content: Content) -> String {
    let (holder, kind) = match content {
        Content::Int => return "random.int()".to_owned(),
        Content::Text => return "\"x\".repeat(random.below(4) as usize)".to_owned(),
        Content::Generic => return "Some(random.int() as i32)".to_owned(),
        Content::Borrowed => return "&\"abc\"[random.below(4) as usize..]".to_owned(),
        Content::Data => return "Data { extra: random.int() }".to_owned(),
        Content::Cell | Content::RefCell => return "Default::default()".to_owned(),
        Content::SharedCell => {
            return "{ let index = random.below(2); random.cells[index as usize].clone() }".to_owned();
        }
        Content::Loud => return "Loud(random.int())".to_owned(),
        Content::Guard => return "Guard(random.int())".to_owned(),
        Content::Children(holder, kind) => (holder, kind),
    };
    let list = |empty: &str, add: &str| {
        format!(
            "{{ let mut all = {empty}::new(); for _ in 0..random.below(4).min(depth * 3) {{ all.{add}; }} all }}"
        )
    };
    let template = match holder {
        Holder::Box => "Box::new(#)".to_owned(),
        Holder::Arc => "Arc::new(#)".to_owned(),
        Holder::Ref => "Box::leak(Box::new(#))".to_owned(),
        Holder::OptionBox => {
            "if depth > 0 && random.below(4) > 0 { Some(Box::new(#)) } else { None }".to_owned()
        }
        Holder::OptionRef => {
            "if depth > 0 && random.below(4) > 0 { Some(Box::leak(Box::new(#))) } else { None }".to_owned()
        }
        Holder::Vec => list("Vec", "push(#)"),
        Holder::VecArc => list(
            "Vec::<Arc<_>>",
            "push(match all.first() { Some(first) if random.below(2) == 0 => Arc::clone(first), _ => Arc::new(#) })",
        ),
        Holder::BoxedSlice => format!("Vec::into_boxed_slice({})", list("Vec", "push(#)")),
        Holder::Slice => format!("Vec::leak({})", list("Vec", "push(#)")),
        Holder::Map => list("BTreeMap", "insert(random.int(), #)"),
    };
    template.replace('#', &format!("grow{kind}(random, depth - 1)"))
}
