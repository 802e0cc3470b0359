//! The tables of a workspace: its crates, modules and items, as they are written.
//!
//! Nothing here is resolved, and no `cfg` is evaluated: an item that is defined twice under
//! different conditions has two entries.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Deref;
use std::path::PathBuf;
use std::rc::Rc;

use index_vec::define_index_type;

use super::declarations::Declarations;
use super::outline::parsed_body;
use crate::{Source, Span};

define_index_type! {
    /// A source file. It keeps its number in an [edited](super::Workspace::edited) workspace.
    pub struct FileId = u32;
}
define_index_type! {
    /// A library, binary or example.
    pub struct CrateId = u32;
}
define_index_type! {
    /// A module, or a block that declares items.
    pub struct ModuleId = u32;
}
define_index_type! {
    /// A function or method.
    pub struct FnId = u32;
}
define_index_type! {
    /// An `impl` block.
    pub struct ImplId = u32;
}
define_index_type! {
    /// A struct, enum or union.
    pub struct AdtId = u32;
}
define_index_type! {
    /// A trait.
    pub struct TraitId = u32;
}
define_index_type! {
    /// A constant, static or thread-local.
    pub struct GlobalId = u32;
}
define_index_type! {
    /// A type alias.
    pub struct AliasId = u32;
}
define_index_type! {
    /// A `macro_rules!` definition.
    pub struct MacroId = u32;
}

/// A parsed source file.
pub struct File {
    /// Where it is: absolute, without symbolic links.
    pub path: PathBuf,
    /// Its text. The name is relative to the current directory where it lies below that.
    pub source: Source,
    /// Its syntax.
    pub syntax: Rc<syn::File>,
    /// The first crate that includes it. Of a foreign file, ask a module instead: foreign crates
    /// are numbered anew in an edited workspace.
    pub krate: CrateId,
    /// That crate's edition, as a year.
    pub edition: u16,
    /// The address of its first byte.
    pub base: u32,
}

/// A library, binary or example.
pub struct Crate {
    /// The first segment of its items' canonical paths. No two crates have the same.
    pub name: String,
    /// Its edition, as a year.
    pub edition: u16,
    /// Its top module.
    pub root: ModuleId,
    /// The `Cargo.toml` of its package. A lone file has none.
    pub manifest: Option<PathBuf>,
    /// Whether other crates can use it.
    pub is_library: bool,
    /// Whether it only shows how to use its package.
    pub is_example: bool,
    /// Whose it is.
    pub origin: Origin,
}

/// Whose a crate is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The user pointed at it.
    Selected,
    /// A sibling or a path dependency. Its bodies are read like those of a selected crate.
    Local,
    /// From a registry or a repository. Its functions are assumed to touch only what they are given.
    Foreign,
}

/// What all items have.
#[derive(Clone, Debug)]
pub struct Header {
    /// Its name, without `r#`.
    pub name: String,
    /// Its canonical path, such as `shapes::tree::Node`. That of a method names its `impl` as
    /// written: `shapes::stats::<Node>::size`, `shapes::stats::<Node as Display>::fmt`.
    pub path: String,
    /// The module or block that declares it.
    pub module: ModuleId,
    /// The file that declares it.
    pub file: FileId,
    /// As written.
    pub visibility: syn::Visibility,
    /// Its name in the source, or the call of the macro that generated it.
    pub span: Span,
    /// Whether it or something around it has `#[cfg(test)]` or `#[test]`.
    pub is_test: bool,
    /// Whether it or something around it has a `cfg`.
    pub is_conditional: bool,
    /// Whether a macro generated it. The spans in its syntax then mean nothing.
    pub is_generated: bool,
}

/// A module, or a block that declares items.
pub struct Module {
    /// For the top of a crate, `module` is the module itself. `file` holds the `mod` item.
    pub header: Header,
    /// What it is declared in.
    pub parent: Option<ModuleId>,
    /// Its crate.
    pub krate: CrateId,
    /// The file that holds its items.
    pub file: FileId,
    /// Whether it is a block, which sees the names around it.
    pub is_block: bool,
    pub(in crate::rust) declarations: RefCell<Declarations>,
}

/// The `impl` or trait that a function belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Owner {
    Impl(ImplId),
    Trait(TraitId),
}

/// A function or method.
pub struct Function {
    /// Its name and place.
    pub header: Header,
    /// What a report calls it: `stats` or `Tree::stats`.
    pub display_name: String,
    /// Its `impl` or trait.
    pub owner: Option<Owner>,
    /// The function in whose body it is declared.
    pub parent: Option<FnId>,
    pub(super) item: Item,
    /// Its position among the members of `item`.
    pub(super) member: usize,
    /// How far its body has been read, if at all.
    pub(super) reading: Cell<Option<Reading>>,
    /// Its body, if that was not parsed with its file.
    pub(super) late_body: OnceCell<Option<syn::Block>>,
}

/// How much of a function's body an answer depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reading {
    /// Which functions it calls, and the summary of its effects.
    Summary,
    /// All its tokens.
    Text,
}

/// The syntax of a function.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum FnSyntax<'w> {
    Free(&'w syn::ItemFn),
    Impl(&'w syn::ImplItemFn),
    Trait(&'w syn::TraitItemFn),
    Extern(&'w syn::ForeignItemFn),
}

impl Function {
    /// All of its syntax.
    pub fn syntax(&self) -> FnSyntax<'_> {
        match &*self.item {
            syn::Item::Fn(function) => FnSyntax::Free(function),
            syn::Item::Impl(block) if let syn::ImplItem::Fn(function) = &block.items[self.member] => {
                FnSyntax::Impl(function)
            }
            syn::Item::Trait(block) if let syn::TraitItem::Fn(function) = &block.items[self.member] => {
                FnSyntax::Trait(function)
            }
            syn::Item::ForeignMod(block)
                if let syn::ForeignItem::Fn(function) = &block.items[self.member] =>
            {
                FnSyntax::Extern(function)
            }
            _ => unreachable!("a `Function` is only made for a function"),
        }
    }

    /// Its signature.
    pub fn signature(&self) -> &syn::Signature {
        match self.syntax() {
            FnSyntax::Free(function) => &function.sig,
            FnSyntax::Impl(function) => &function.sig,
            FnSyntax::Trait(function) => &function.sig,
            FnSyntax::Extern(function) => &function.sig,
        }
    }

    /// Its body. A required method of a trait has none, nor has an `extern` function.
    pub fn body(&self) -> Option<&syn::Block> {
        self.body_for(Reading::Text)
    }

    /// The same, for an answer that depends on no more than `reading`.
    pub(in crate::rust) fn body_for(&self, reading: Reading) -> Option<&syn::Block> {
        self.reading.set(self.reading.get().max(Some(reading)));
        let written = self.written_body()?;
        self.late_body.get_or_init(|| parsed_body(written)).as_ref().or(Some(written))
    }

    /// Whether it has a [body](Self::body). That is not read for this.
    pub fn has_body(&self) -> bool {
        self.written_body().is_some()
    }

    pub(super) fn written_body(&self) -> Option<&syn::Block> {
        match self.syntax() {
            FnSyntax::Free(function) => Some(&function.block),
            FnSyntax::Impl(function) => Some(&function.block),
            FnSyntax::Trait(function) => function.default.as_ref(),
            FnSyntax::Extern(_) => None,
        }
    }

    /// Its attributes, documentation included.
    pub fn attributes(&self) -> &[syn::Attribute] {
        match self.syntax() {
            FnSyntax::Free(function) => &function.attrs,
            FnSyntax::Impl(function) => &function.attrs,
            FnSyntax::Trait(function) => &function.attrs,
            FnSyntax::Extern(function) => &function.attrs,
        }
    }
}

/// An `impl` block.
pub struct Impl {
    /// Its name is `<Type>` or `<Type as Trait>`, as written.
    pub header: Header,
    /// Its methods and associated functions.
    pub functions: Vec<FnId>,
    /// Whether it defines associated types.
    pub has_types: bool,
    pub(super) item: Item,
}

impl Impl {
    /// Its syntax, with the self type and the generics.
    pub fn syntax(&self) -> &syn::ItemImpl {
        let syn::Item::Impl(block) = &*self.item else { unreachable!("an `Impl` is only made for an impl") };
        block
    }

    /// The trait that it implements, as written.
    pub fn trait_path(&self) -> Option<&syn::Path> {
        self.syntax().trait_.as_ref().map(|(_, path, _)| path)
    }
}

/// A trait.
pub struct Trait {
    /// Its name and place.
    pub header: Header,
    /// Its required and provided functions.
    pub functions: Vec<FnId>,
    pub(super) item: Item,
}

impl Trait {
    /// Its syntax.
    pub fn syntax(&self) -> &syn::ItemTrait {
        let syn::Item::Trait(block) = &*self.item else { unreachable!("a `Trait` is only made for a trait") };
        block
    }
}

/// A struct, enum or union.
pub struct Adt {
    /// Its name and place.
    pub header: Header,
    /// Which of the three it is.
    pub kind: AdtKind,
    /// Its parameters.
    pub generics: syn::Generics,
    /// A struct or union has one, with its own name.
    pub variants: Vec<Variant>,
    /// Whether it is `#[non_exhaustive]`.
    pub is_non_exhaustive: bool,
    /// The last segment of each path in its `derive`s.
    pub derives: Vec<String>,
    /// The same for those under `cfg_attr`.
    pub conditional_derives: Vec<String>,
}

/// The keyword of an [`Adt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum AdtKind {
    Struct,
    Enum,
    Union,
}

/// A variant of an enum, or the body of a struct.
pub struct Variant {
    /// Its name.
    pub name: String,
    /// How its fields are written.
    pub style: Style,
    /// Its fields.
    pub fields: Vec<Field>,
    /// Its `cfg` attributes.
    pub conditions: Vec<syn::Attribute>,
    /// Whether it is `#[non_exhaustive]`.
    pub is_non_exhaustive: bool,
}

/// How the fields of a variant are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Style {
    Unit,
    Tuple,
    Named,
}

/// A field of a [`Variant`].
pub struct Field {
    /// Its name, or its position in decimal.
    pub name: String,
    /// Its type.
    pub ty: syn::Type,
    /// As written.
    pub visibility: syn::Visibility,
    /// Its name, or the first token of its type if it has none.
    pub span: Span,
    /// Whether it has a `cfg`.
    pub is_conditional: bool,
}

/// A constant, static or thread-local.
pub struct Global {
    /// Its name and place.
    pub header: Header,
    /// Which of those it is.
    pub kind: GlobalKind,
    pub(super) item: Item,
    /// Its position in `item`, if that is an `extern` block.
    pub(super) member: usize,
}

impl Global {
    /// Its declared type.
    pub fn ty(&self) -> &syn::Type {
        match &*self.item {
            syn::Item::Const(constant) => &constant.ty,
            syn::Item::Static(global) => &global.ty,
            syn::Item::ForeignMod(block) if let syn::ForeignItem::Static(own) = &block.items[self.member] => {
                &own.ty
            }
            _ => unreachable!("a `Global` is only made for a constant or a static"),
        }
    }

    /// Its initializer. An `extern` static has none.
    pub fn value(&self) -> Option<&syn::Expr> {
        match &*self.item {
            syn::Item::Const(constant) => Some(&constant.expr),
            syn::Item::Static(global) => Some(&global.expr),
            _ => None,
        }
    }
}

/// The keyword of a [`Global`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum GlobalKind {
    Const,
    Static,
    StaticMut,
    ThreadLocal,
}

/// A type alias.
pub struct Alias {
    /// Its name and place.
    pub header: Header,
    /// Its parameters.
    pub generics: syn::Generics,
    /// What it stands for.
    pub ty: syn::Type,
}

/// A `macro_rules!` definition.
pub struct Macro {
    /// Its name and place.
    pub header: Header,
    /// What stands between its braces.
    pub rules: proc_macro2::TokenStream,
    pub(super) parsed: OnceCell<Vec<super::expand::Rule>>,
}

/// An item, which keeps alive the syntax that it is a part of.
#[derive(Clone)]
pub(super) struct Item {
    pub root: Rc<syn::File>,
    /// Its position in each inline module around it, from the outside, and then its own.
    pub positions: Vec<usize>,
}

impl Deref for Item {
    type Target = syn::Item;

    fn deref(&self) -> &syn::Item {
        self.positions[1..].iter().fold(&self.root.items[self.positions[0]], |item, &position| match item {
            syn::Item::Mod(syn::ItemMod { content: Some((_, items)), .. }) => &items[position],
            _ => unreachable!("only an inline module holds items"),
        })
    }
}

/// What a name stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Definition {
    Module(ModuleId),
    Function(FnId),
    Adt(AdtId),
    /// A variant of an enum, by position.
    Variant(AdtId, usize),
    Trait(TraitId),
    Global(GlobalId),
    Alias(AliasId),
    Macro(MacroId),
    /// `Self`, where it is no struct or enum that can be read.
    SelfType(Owner),
    /// A type or const parameter.
    Generic(String),
    /// `u32`, `str` and the like.
    Primitive(&'static str),
    /// Something in `std` or in a crate that cannot be read, by its canonical path.
    External(String),
    /// Nothing that is declared: a variable, or what an unseen macro defines.
    Unknown,
}

/// Rust keeps three kinds of names apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    /// Types, traits and modules. The path of a struct literal or pattern is looked up here.
    Type,
    /// Functions, constants, statics, and tuple and unit constructors.
    Value,
    /// Macros.
    Macro,
}
