//! The design of a program's tree: its node types, their variants and their members.

use crate::Dice;

/// The integers that a node may have. Each pass that writes the tree prefers one of them.
pub(super) const INTS: [&str; 4] = ["a", "b", "c", "d"];

pub(super) struct Tree {
    /// The first is the root's.
    pub kinds: Vec<Kind>,
    /// Whether each node has one owner, so that passes may write it.
    pub is_owned: bool,
    /// Whether the types have a lifetime `'a`.
    pub borrows: bool,
    /// Whether the types have a parameter `T`.
    pub is_generic: bool,
    /// A member that every struct and most variants have, and that acts through `&`.
    pub hidden: Option<Content>,
    /// Whether `Guard` implements `Drop`. If it does, a value of any generic type may have that effect.
    pub has_drop: bool,
}

/// A node type. A struct has one variant.
pub(super) struct Kind {
    pub name: &'static str,
    pub is_enum: bool,
    pub variants: Vec<Variant>,
}

pub(super) struct Variant {
    pub name: &'static str,
    pub is_tuple: bool,
    pub members: Vec<Member>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Member {
    pub name: &'static str,
    pub content: Content,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Int,
    Text,
    /// An `Option<T>`.
    Generic,
    /// A `&'a str`.
    Borrowed,
    /// What the node dereferences to.
    Data,
    Cell,
    RefCell,
    SharedCell,
    /// Its `Display`, `Deref` and operators have effects.
    Loud,
    /// Its `Drop` has effects.
    Guard,
    /// Nodes of the kind with this index.
    Children(Holder, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holder {
    Box,
    Arc,
    Ref,
    OptionBox,
    OptionRef,
    Vec,
    VecArc,
    BoxedSlice,
    Slice,
    Map,
}

impl Holder {
    pub fn is_single(self) -> bool {
        matches!(self, Holder::Box | Holder::Arc | Holder::Ref)
    }

    pub fn is_optional(self) -> bool {
        matches!(self, Holder::OptionBox | Holder::OptionRef)
    }
}

impl Variant {
    pub fn children(&self) -> impl Iterator<Item = (&'static str, Holder, usize)> + '_ {
        self.members.iter().filter_map(|member| match member.content {
            Content::Children(holder, kind) => Some((member.name, holder, kind)),
            _ => None,
        })
    }
}

impl Tree {
    pub fn random(dice: &mut Dice) -> Tree {
        let is_owned = dice.percent(75);
        let hidden = [Content::Cell, Content::RefCell, Content::SharedCell, Content::Loud, Content::Guard];
        let mut tree = Tree {
            kinds: Vec::new(),
            is_owned,
            borrows: !is_owned && dice.percent(50),
            is_generic: dice.percent(15),
            hidden: dice.percent(25).then(|| dice.pick(&hidden)),
            has_drop: dice.percent(30),
        };
        tree.has_drop |= tree.hidden == Some(Content::Guard);
        let count = dice.pick(&[1, 1, 1, 1, 1, 1, 2, 2, 3]);
        for (index, name) in ["Node", "Item", "Group"].into_iter().take(count).enumerate() {
            let is_enum = dice.percent(55);
            let names = if is_enum {
                &["Leaf", "Pair", "Many", "Wrap"][..dice.between(2, 5 - count)]
            } else {
                &[name][..]
            };
            let mut variants: Vec<Variant> = Vec::new();
            for (position, &name) in names.iter().enumerate() {
                let mut members = tree.data(dice, is_enum, position == 0);
                if position > 1 && dice.percent(35) {
                    // Variants that are alike can share an arm.
                    members.clone_from(&variants[position - 1].members);
                } else if position > 1 && dice.percent(15) {
                    members.clear();
                } else if position > 0 || !is_enum {
                    members.extend(tree.children(dice, is_enum, (index + 1) % count, count));
                }
                variants.push(Variant { name, is_tuple: is_enum && dice.percent(50), members });
            }
            tree.kinds.push(Kind { name, is_enum, variants });
        }
        tree
    }

    fn data(&self, dice: &mut Dice, is_enum: bool, is_first: bool) -> Vec<Member> {
        let ints = if is_enum { dice.between(usize::from(is_first), 2) } else { 4 };
        let optional = [
            ("label", Content::Text, dice.percent(30)),
            ("payload", Content::Generic, self.is_generic && is_first),
            ("source", Content::Borrowed, self.borrows && is_first),
            ("data", Content::Data, !is_enum && dice.percent(25)),
            (
                "inner",
                self.hidden.unwrap_or(Content::Int),
                self.hidden.is_some() && (is_first || dice.percent(70)),
            ),
        ];
        let others =
            optional.into_iter().filter(|own| own.2).map(|(name, content, _)| Member { name, content });
        INTS[..ints].iter().map(|&name| Member { name, content: Content::Int }).chain(others).collect()
    }

    /// The first holds the next kind, so that every kind is reached. Those of a struct may all be empty.
    fn children(&self, dice: &mut Dice, is_enum: bool, next: usize, kinds: usize) -> Vec<Member> {
        use Holder::{Arc, Box, BoxedSlice, Map, OptionBox, OptionRef, Ref, Slice, Vec, VecArc};
        let holders: &[Holder] = match (self.is_owned, self.borrows) {
            (true, _) => {
                &[Box, Box, Box, Box, OptionBox, OptionBox, OptionBox, Vec, Vec, Vec, Vec, BoxedSlice, Map]
            }
            (false, true) => &[Ref, Ref, OptionRef, Slice, Vec],
            (false, false) => &[Arc, Arc, Box, VecArc, VecArc, OptionBox],
        };
        let holders: std::vec::Vec<_> =
            holders.iter().copied().filter(|own| is_enum || !own.is_single()).collect();
        let count = dice.pick(if kinds == 1 { &[1, 1, 1, 2, 2, 3][..] } else { &[1, 1, 2] });
        let member = |position: usize| {
            let holder = dice.pick(&holders);
            let is_one = holder.is_single() || holder.is_optional();
            let name = if is_one { ["left", "right", "last"] } else { ["kids", "parts", "rest"] }[position];
            let kind = if position == 0 { next } else { dice.between(0, kinds - 1) };
            Member { name, content: Content::Children(holder, kind) }
        };
        (0..count).map(member).collect()
    }

    /// `<'a, T>`, or as much of it as the types have, with this lifetime and this parameter.
    pub fn generics(&self, lifetime: &str, parameter: &str) -> String {
        let given = [(self.borrows, lifetime), (self.is_generic, parameter)];
        let list: Vec<_> = given.iter().filter(|own| own.0 && !own.1.is_empty()).map(|own| own.1).collect();
        if list.is_empty() { String::new() } else { format!("<{}>", list.join(", ")) }
    }

    /// A node type, where `'a` and `T` are declared.
    pub fn ty(&self, kind: usize) -> String {
        format!("{}{}", self.kinds[kind].name, self.generics("'a", "T"))
    }

    /// A pattern or a value of a variant. Members without a text are left out, with `_` or `..`.
    pub fn spelled(
        &self,
        kind: usize,
        variant: &Variant,
        mut part: impl FnMut(&Member) -> Option<String>,
    ) -> String {
        let kind = &self.kinds[kind];
        let path =
            if kind.is_enum { format!("{}::{}", kind.name, variant.name) } else { kind.name.to_owned() };
        let parts: Vec<_> = variant.members.iter().map(|member| (member.name, part(member))).collect();
        if parts.is_empty() {
            return path;
        }
        if variant.is_tuple {
            let parts: Vec<_> = parts.into_iter().map(|(_, text)| text.unwrap_or("_".to_owned())).collect();
            return format!("{path}({})", parts.join(", "));
        }
        let rest = parts.iter().any(|(_, text)| text.is_none()).then(|| "..".to_owned());
        let field = |(name, text): (&str, Option<String>)| {
            text.map(|text| if text == name { text } else { format!("{name}: {text}") })
        };
        format!(
            "{path} {{ {} }}",
            parts.into_iter().filter_map(field).chain(rest).collect::<Vec<_>>().join(", ")
        )
    }
}
