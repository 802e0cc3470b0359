//! The generic parameters of a fused visitor.
//!
//! It borrows its parts as `&mut`, under which no lifetime may shrink. So each parameter of a part
//! becomes one of its own, but for those that the part hands to the trait, which all share.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::FxHashMap;

use super::Fused;
use crate::names::unused;
use crate::rust::lower::template::{Piece, Template};
use crate::rust::lower::visitors::Visitor;
use crate::rust::print::Printed;
use crate::rust::print::code::{Code, enclosed, joined, text};
use crate::rust::print::writer::Writer;
use crate::rust::workspace::{Definition, Workspace};

/// The new name of each generic parameter of one `impl`. A lifetime has its tick.
type Renaming = FxHashMap<String, String>;

pub(super) struct Generics {
    /// The lifetime of the struct's own references.
    pub borrow: String,
    /// The trait's lifetimes, and its type parameters.
    lifetimes: Vec<String>,
    types: Vec<String>,
    /// All the parameters of the `impl`.
    declared: Vec<String>,
    /// Those that the struct has too, beside `borrow`.
    in_struct: Vec<String>,
    /// The types of those that are constants.
    constants: FxHashMap<String, String>,
    renamings: Vec<Renaming>,
}

impl Generics {
    pub fn of(workspace: &Workspace, fused: &Fused) -> Printed<Generics> {
        let shared = &workspace[fused.parts[0].protocol.id].syntax().generics;
        if shared.const_params().next().is_some() {
            return Err("the trait of the visitors has a const parameter".to_owned());
        }
        let lifetimes = shared.lifetimes().map(|own| own.lifetime.to_string()).collect_vec();
        let types = shared.type_params().map(|own| own.ident.to_string()).collect_vec();
        let mut all = Generics {
            borrow: if lifetimes.iter().any(|own| own == "'a") { "'walk" } else { "'a" }.to_owned(),
            declared: lifetimes.clone(),
            in_struct: Vec::new(),
            constants: FxHashMap::default(),
            renamings: Vec::new(),
            lifetimes,
            types,
        };
        for part in &fused.parts {
            let block = workspace[part.block].syntax();
            let given = match block
                .trait_
                .as_ref()
                .and_then(|(_, path, _)| path.segments.last())
                .map(|own| &own.arguments)
            {
                Some(syn::PathArguments::AngleBracketed(list)) => {
                    list.args.iter().map(|own| own.to_token_stream().to_string()).collect()
                }
                _ => Vec::new(),
            };
            let mut renaming = Renaming::default();
            for parameter in &block.generics.params {
                let name = match parameter {
                    syn::GenericParam::Lifetime(own) => own.lifetime.to_string(),
                    syn::GenericParam::Type(own) => own.ident.to_string(),
                    syn::GenericParam::Const(own) => own.ident.to_string(),
                };
                let shared = given
                    .iter()
                    .position(|own| *own == name)
                    .and_then(|own| all.lifetimes.iter().chain(&all.types).nth(own));
                let new = shared.cloned().unwrap_or_else(|| all.fresh(&name));
                all.declared.extend((!all.declared.contains(&new)).then(|| new.clone()));
                if let syn::GenericParam::Const(own) = parameter {
                    all.constants.insert(new.clone(), own.ty.to_token_stream().to_string());
                }
                renaming.insert(name, new);
            }
            all.renamings.push(renaming);
        }
        Ok(all)
    }

    fn fresh(&self, wish: &str) -> String {
        let is_taken = |name: &str| {
            name == self.borrow || self.declared.iter().chain(&self.types).any(|own| own == name)
        };
        let letters = ('b'..='z').map(|letter| format!("'{letter}")).filter(|_| wish.starts_with('\''));
        std::iter::once(wish.to_owned())
            .chain(letters)
            .find(|name| !is_taken(name))
            .unwrap_or_else(|| unused(wish.to_owned(), is_taken))
    }

    /// The type of a field, from a type of a part. A lifetime that is left out gets a name.
    pub fn field_type(&mut self, writer: &mut Writer, part: usize, template: &Template) -> Printed<Code> {
        let mut pieces = renamed(template, &self.renamings[part]);
        for index in 0..pieces.len() {
            let (before, word) =
                (index.checked_sub(1).and_then(|own| word_of(&pieces[own])), word_of(&pieces[index]));
            let mut name = match (before, word) {
                (Some("'"), Some(name)) => format!("'{name}"),
                (_, Some(name)) => name.to_owned(),
                (_, None) => continue,
            };
            if name == "'_" {
                name = self.fresh("'b");
                pieces[index] = Piece::Text(name[1..].to_owned());
                self.declared.push(name.clone());
            }
            self.in_struct
                .extend((self.declared.contains(&name) && !self.in_struct.contains(&name)).then_some(name));
        }
        write(writer, template, pieces)
    }

    /// A type or a bound of a part.
    fn of_part(&self, writer: &mut Writer, part: usize, template: &Template) -> Printed<Code> {
        write(writer, template, renamed(template, &self.renamings[part]))
    }

    /// A type in the trait's own declaration.
    pub fn of_trait(&self, writer: &mut Writer, fused: &Fused, template: &Template) -> Printed<Code> {
        let mut code = Vec::new();
        for piece in &template.pieces {
            let argument = word_of(piece).filter(|_| matches!(piece, Piece::Item(_)));
            let argument = argument.and_then(|name| {
                fused.parts[0].arguments.get(self.types.iter().position(|own| own == name)?)
            });
            code.extend(match (argument, piece) {
                (Some(own), _) => self.of_part(writer, 0, &own.template)?,
                (None, Piece::Item(item)) if item.written.is_ident("Self") => vec![text("Self")],
                // As it is written there, it might lead through an import of this crate's root.
                (None, Piece::Item(item)) => vec![text(writer.paths.resolved(&item.resolved)?)],
                (None, _) => write(writer, template, vec![piece.clone()])?,
            });
        }
        Ok(code)
    }

    /// Whether the body of a part can keep a lifetime that it names.
    pub fn keeps(&self, part: usize, lifetime: &str) -> bool {
        self.renamings[part].get(lifetime).is_none_or(|new| new == lifetime && self.lifetimes.contains(new))
    }

    /// The parameters of the struct.
    pub fn of_struct(&self) -> String {
        self.declarations(std::iter::once(&self.borrow).chain(&self.in_struct))
    }

    fn declarations<'a>(&self, names: impl Iterator<Item = &'a String>) -> String {
        let declared = |name: &String| {
            self.constants.get(name).map_or_else(|| name.clone(), |ty| format!("const {name}: {ty}"))
        };
        listed(names.map(declared).collect_vec().iter())
    }

    /// From `impl` to the brace.
    pub fn header(&self, writer: &mut Writer, fused: &Fused) -> Printed<Code> {
        let bounds = self.bounds(writer, fused, |_| true)?;
        let mut arguments = self.lifetimes.iter().map(|own| vec![text(own)]).collect_vec();
        for argument in &fused.parts[0].arguments {
            arguments.push(self.of_part(writer, 0, &argument.template)?);
        }
        // A lifetime that only the struct names needs no name here.
        let is_named = |name: &&String| {
            let is_bounded = || bounds.iter().flatten().any(|own| *own == text(&name[1..]));
            !name.starts_with('\'') || self.lifetimes.contains(name) || is_bounded()
        };
        let elided = "'_".to_owned();
        let of_struct = listed(
            std::iter::once(&elided)
                .chain(self.in_struct.iter().map(|own| if is_named(&own) { own } else { &elided })),
        );
        let path = writer.paths.definition(Definition::Trait(fused.parts[0].protocol.id))?;
        Ok([
            vec![text(format!("impl{} {path}", self.declarations(self.declared.iter().filter(is_named))))],
            if arguments.is_empty() { Vec::new() } else { enclosed("<", joined(arguments, ", "), ">") },
            vec![text(format!(" for {}{of_struct} ", fused.name))],
            clause(bounds),
        ]
        .concat())
    }

    /// The `where` clause of the struct: the bounds of the parts whose own definitions have some.
    pub fn clause_of_struct(&self, writer: &mut Writer, fused: &Fused) -> Printed<Code> {
        let workspace = writer.paths.workspace;
        let bounds = self.bounds(writer, fused, |visitor| {
            let own = &workspace[visitor.adt].generics;
            own.where_clause.is_some() || own.type_params().any(|own| !own.bounds.is_empty())
        })?;
        Ok(clause(bounds))
    }

    fn bounds(
        &self,
        writer: &mut Writer,
        fused: &Fused,
        is_wanted: impl Fn(&Visitor) -> bool,
    ) -> Printed<Vec<Code>> {
        let mut bounds: Vec<Code> = Vec::new();
        for (part, visitor) in fused.parts.iter().enumerate().filter(|(_, own)| is_wanted(own)) {
            for template in visitor.signature.predicates.iter().filter_map(|own| own.bounds.as_ref()) {
                let own = self.of_part(writer, part, template)?;
                bounds.extend((!bounds.contains(&own)).then_some(own));
            }
        }
        Ok(bounds)
    }
}

fn clause(bounds: Vec<Code>) -> Code {
    if bounds.is_empty() { Vec::new() } else { enclosed("where ", joined(bounds, ", "), " ") }
}

/// `<'a, T>`, with the lifetimes first.
fn listed<'a>(parameters: impl Iterator<Item = &'a String>) -> String {
    let list = parameters.sorted_by_key(|own| !own.starts_with('\'')).join(", ");
    if list.is_empty() { list } else { format!("<{list}>") }
}

fn word_of(piece: &Piece) -> Option<&str> {
    match piece {
        Piece::Text(word) => Some(word),
        Piece::Item(item) if let Definition::Generic(name) = &item.resolved.definition => Some(name),
        _ => None,
    }
}

fn renamed(template: &Template, renaming: &Renaming) -> Vec<Piece> {
    let piece = |(index, piece): (usize, &Piece)| {
        let is_lifetime = index > 0 && word_of(&template.pieces[index - 1]) == Some("'");
        let new = word_of(piece)
            .and_then(|word| renaming.get(&format!("{}{word}", if is_lifetime { "'" } else { "" })));
        new.map_or_else(|| piece.clone(), |new| Piece::Text(new.trim_start_matches('\'').to_owned()))
    };
    template.pieces.iter().enumerate().map(piece).collect()
}

fn write(writer: &mut Writer, template: &Template, pieces: Vec<Piece>) -> Printed<Code> {
    let template = Template { pieces, context: writer.paths.context, is_pinned: false, ..template.clone() };
    writer.template(&template, Vec::new(), &[], Vec::new())
}
