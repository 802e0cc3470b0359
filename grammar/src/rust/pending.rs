//! The signatures of the reading half, until their bodies are in place.
#![allow(unused_variables, missing_docs)]

use std::ops::Range;
use std::path::Path;

use super::effects::*;
use super::names::*;
use super::types::*;
use super::workspace::*;
use crate::{Diagnostic, Source, Span};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub impure: Vec<String>,
}

/// The spans of `diagnostic` are offsets into `source`.
#[derive(Debug)]
pub struct LoadError {
    pub diagnostic: Diagnostic,
    pub source: Option<Box<Source>>,
}

/// Also `Index<FnId>`, `Index<AdtId>` and so on for every id: `workspace[id].header.name`.
/// Only `FileId`s stay the same in an edited workspace; find the rest again by `header.path`.
pub struct Workspace;

macro_rules! tables { ($($id:ty => $entry:ty),*) => {$(
    impl std::ops::Index<$id> for Workspace { type Output = $entry; fn index(&self, id: $id) -> &$entry { unimplemented!() } }
)*} }
tables!(FileId => File, CrateId => Crate, ModuleId => Module, FnId => Function, ImplId => Impl, AdtId => Adt,
    TraitId => Trait, GlobalId => Global, AliasId => Alias, MacroId => Macro);

impl Workspace {
    /// A package or workspace directory, a file of a crate, or a lone file.
    pub fn load(path: &Path, settings: &Settings) -> Result<Self, LoadError> {
        unimplemented!()
    }
    /// A crate `lone` of the latest edition from texts (relative path, text); the first is its root.
    pub fn from_texts(texts: &[(&str, &str)], settings: &Settings) -> Result<Self, LoadError> {
        unimplemented!()
    }
    pub fn edited(&self, texts: &[(FileId, String)]) -> Result<Self, LoadError> {
        unimplemented!()
    }
    pub fn file(&self, id: FileId) -> &File {
        unimplemented!()
    }
    /// The files that the user pointed at: one, or all of the selected crates.
    pub fn selected_files(&self) -> &[FileId] {
        unimplemented!()
    }
    /// The functions of all crates that are not foreign, tests and nested ones included.
    pub fn functions(&self) -> impl Iterator<Item = FnId> + use<> {
        std::iter::empty()
    }
    /// Likewise.
    pub fn impls(&self) -> impl Iterator<Item = ImplId> + use<> {
        std::iter::empty()
    }
    /// Those of `functions` with this name. Cheap: filter by name before asking for a callee,
    /// since types may have to read a dependency.
    pub fn functions_named(&self, name: &str) -> Vec<FnId> {
        unimplemented!()
    }
    pub fn crate_of(&self, module: ModuleId) -> &Crate {
        unimplemented!()
    }
    /// The address of a token or syntax node of a file. Empty for synthesized syntax.
    pub fn span(&self, file: FileId, span: proc_macro2::Span) -> Span {
        unimplemented!()
    }
    /// The file of an address, and the offsets in its text.
    pub fn locate(&self, span: Span) -> (FileId, Span) {
        unimplemented!()
    }
    pub fn header(&self, definition: &Definition) -> Option<&Header> {
        unimplemented!()
    }
    /// Whether an attribute macro that cannot be seen into may rewrite the function.
    pub fn is_rewritten(&self, function: FnId) -> bool {
        unimplemented!()
    }

    pub fn context_of(&self, function: FnId) -> Context {
        unimplemented!()
    }
    /// Knows nothing of variables: ask the scope first.
    pub fn resolve(&self, context: Context, path: &syn::Path, namespace: Namespace) -> Resolved {
        unimplemented!()
    }
    /// A short spelling of `resolved.definition` that is valid in a module, once `reach` is granted.
    pub fn path_to(&self, from: ModuleId, resolved: &Resolved) -> String {
        unimplemented!()
    }
    /// For an item or a method.
    pub fn reach(&self, from: ModuleId, definition: &Definition) -> Reach {
        unimplemented!()
    }
    pub fn reach_field(&self, from: ModuleId, owner: AdtId, field: usize) -> Reach {
        unimplemented!()
    }
    /// Whether another crate may name or call it.
    pub fn is_exported(&self, definition: &Definition) -> bool {
        unimplemented!()
    }
    pub fn traits_in_scope(&self, module: ModuleId) -> Vec<TraitInScope> {
        unimplemented!()
    }
    /// The trait of an `impl`.
    pub fn trait_of(&self, block: ImplId) -> Option<Resolved> {
        unimplemented!()
    }
    pub fn self_type(&self, block: ImplId) -> Ty {
        unimplemented!()
    }
    /// The impls of a trait in the crates that are not foreign.
    pub fn impls_of(&self, id: TraitId) -> Vec<ImplId> {
        unimplemented!()
    }
}

impl Ty {
    /// Equal for equal types, in any workspace. An unknown part is `_`.
    pub fn key(&self) -> String {
        unimplemented!()
    }
    /// Without the references, `Box`, `Rc` and `Arc` around it.
    pub fn peeled(&self) -> &Ty {
        unimplemented!()
    }
    /// Whether no part is unknown or an unsuffixed literal.
    pub fn is_complete(&self) -> bool {
        unimplemented!()
    }
    /// The arguments, if it is the type of `std` with this last segment, such as `Vec`.
    pub fn std_arguments(&self, name: &str) -> Option<&[Ty]> {
        unimplemented!()
    }
    pub fn substitute(&self, arguments: &[(String, Ty)]) -> Ty {
        unimplemented!()
    }
}

impl Outside {
    pub fn overlaps(&self, other: &Outside) -> bool {
        unimplemented!()
    }
    /// For a message; also equal for equal locations in an edited workspace.
    pub fn describe(&self, workspace: &Workspace) -> String {
        unimplemented!()
    }
}

#[derive(Clone)]
pub struct Scope<'w> {
    workspace: &'w Workspace,
}

impl<'w> Scope<'w> {
    /// At the top of a function's body: its items are in scope, and the variables of its
    /// parameters (`self` too) are declared.
    pub fn of(workspace: &'w Workspace, function: FnId) -> Self {
        Scope { workspace }
    }
    pub fn workspace(&self) -> &'w Workspace {
        self.workspace
    }
    pub fn context(&self) -> Context {
        unimplemented!()
    }
    /// Brings the items of an inner block into scope.
    pub fn enter(&mut self, block: &syn::Block) {
        unimplemented!()
    }
    pub fn declare(&mut self, name: &str, ty: Ty) {
        unimplemented!()
    }
    pub fn variable(&self, name: &str) -> Option<&Ty> {
        unimplemented!()
    }
    /// The types of the function's parameters, the receiver first.
    pub fn parameter_types(&self) -> Vec<Ty> {
        unimplemented!()
    }
    pub fn result_type(&self) -> Ty {
        unimplemented!()
    }
    pub fn lower_type(&self, ty: &syn::Type) -> Ty {
        unimplemented!()
    }
    pub fn type_of(&self, expression: &syn::Expr) -> Ty {
        unimplemented!()
    }
    /// `None` if it is not known.
    pub fn is_copy(&self, ty: &Ty) -> Option<bool> {
        unimplemented!()
    }
    /// False only if it certainly holds none.
    pub fn may_hold_reference(&self, ty: &Ty) -> bool {
        unimplemented!()
    }
    /// The one function that a call, a method call or a path certainly means. On a generic or
    /// `dyn` receiver there is none: see `trait_method`.
    pub fn callee(&self, expression: &syn::Expr) -> Option<FnId> {
        unimplemented!()
    }
    /// The declaration in its trait of the method that is called on a generic or `dyn` receiver.
    pub fn trait_method(&self, expression: &syn::Expr) -> Option<FnId> {
        unimplemented!()
    }
    /// Whether a call or method call certainly goes to `std`, on a type of `std`.
    pub fn calls_std(&self, expression: &syn::Expr) -> bool {
        unimplemented!()
    }
    pub fn field(&self, ty: &Ty, member: &syn::Member) -> Option<FieldType> {
        unimplemented!()
    }
    /// Of the peeled type, if that is an enum, `Option`, `Result` or `ControlFlow`.
    pub fn variants_of(&self, ty: &Ty) -> Option<Vec<VariantType>> {
        unimplemented!()
    }
    pub fn pattern(&self, pattern: &syn::Pat, ty: &Ty) -> Vec<Binding> {
        unimplemented!()
    }
    /// Looks through `&`, parentheses and `name @`.
    pub fn variant_of(&self, pattern: &syn::Pat) -> PatternHead {
        unimplemented!()
    }
    /// What `for` yields over a value of this type.
    pub fn item_type(&self, ty: &Ty) -> Ty {
        unimplemented!()
    }

    /// Of evaluating it for its value: a bare place is copied or moved.
    pub fn effects(&self, expression: &syn::Expr) -> Effects {
        unimplemented!()
    }
    /// A `let` does not declare its variables here.
    pub fn statement_effects(&self, statement: &syn::Stmt) -> Effects {
        unimplemented!()
    }
    /// Of choosing an arm (pattern, guard) and binding its variables; `borrows` are theirs.
    pub fn head_effects(&self, scrutinee: &syn::Expr, arms: &[(&syn::Pat, Option<&syn::Expr>)]) -> Effects {
        unimplemented!()
    }
    /// Of the end of a variable's scope.
    pub fn drop_effects(&self, variable: &str) -> Effects {
        unimplemented!()
    }
    /// True for an unknown type: ask `leaves_effectful_drop` then.
    pub fn has_effectful_drop(&self, ty: &Ty) -> bool {
        unimplemented!()
    }
    /// Whether the value of an initializer or scrutinee, or a temporary in it, may have such a drop.
    pub fn leaves_effectful_drop(&self, expression: &syn::Expr) -> bool {
        unimplemented!()
    }
}

/// The arguments of one of the expression macros of `std`, `log` or `anyhow`.
#[derive(Clone, Debug, Default)]
pub struct MacroArguments {
    /// In order, without the format string. Of `name = value` only the value.
    pub expressions: Vec<syn::Expr>,
    /// The pattern and guard of `matches!`.
    pub pattern: Option<(syn::Pat, Option<syn::Expr>)>,
    /// The format string, and how many of `expressions` stand before it.
    pub format: Option<(syn::LitStr, usize)>,
    /// The variables that the format string names.
    pub captures: Vec<Capture>,
}

/// `name` in `{name}` or `{:name$}`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capture {
    pub name: String,
    /// Its bytes in the literal's token, counted from the opening quote or `r`.
    pub range: Range<usize>,
}

/// Goes by the macro's last segment alone.
pub fn macro_arguments(call: &syn::Macro) -> Option<MacroArguments> {
    unimplemented!()
}
