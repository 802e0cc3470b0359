//! Visitors whose fields are parameters of their own. A fusion of visitors is printed as one.
//!
//! `self.depth` becomes a variable `self_depth`. A field that is a reference keeps its value during a
//! walk, and a `bool` is passed down like an argument if every method puts it back before it returns.
//! Both are checked.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use rustc_hash::FxHashMap;
use syn::{Expr, Pat, Stmt, parse_quote};

use super::State;
use crate::rust::effects::{Effects, UseKind};
use crate::rust::lower::{Attempt, Body, Unread};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::syntax::{bare, called_name, flatten, lone_name, member, name_of, words};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{AdtId, AdtKind, ImplId, Style};
use crate::{LocalId, Span, Statement, StatementKind, ValueKind, edit};

pub(crate) struct Field {
    pub name: String,
    pub kind: FieldKind,
    /// The type of its parameter.
    pub ty: Ty,
    pub span: Span,
    /// What that is a reference to, as it is written.
    pub written: syn::Type,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FieldKind {
    /// `&mut` state.
    Borrowed,
    /// A struct or enum. Its parameter is a reference to it.
    Owned,
    Flag,
}

impl Field {
    pub fn variable(&self) -> String {
        format!("self_{}", self.name)
    }
}

impl Body<'_, '_> {
    pub(super) fn fields(&self, adt: AdtId, block: ImplId) -> Attempt<Vec<Field>> {
        let workspace = self.scope.workspace();
        let (source, whole) = (&workspace[adt], workspace.self_type(block));
        let field = |own: &crate::rust::workspace::Field| {
            let (kind, ty) = match self.scope.field(&whole, &member(&own.name)?)?.ty {
                ty @ Ty::Ref { mutable: true, .. } => (FieldKind::Borrowed, ty),
                ty @ Ty::Adt { .. } => (FieldKind::Owned, ty.borrowed(true)),
                ty => (ty == Ty::BOOL).then_some((FieldKind::Flag, ty))?,
            };
            let written =
                if let syn::Type::Reference(it) = &own.ty { (*it.elem).clone() } else { own.ty.clone() };
            (!own.is_conditional).then(|| Field { name: own.name.clone(), kind, ty, span: own.span, written })
        };
        let body =
            source.variants.first().filter(|own| source.kind == AdtKind::Struct && own.style == Style::Named);
        let fields = body.and_then(|own| own.fields.iter().map(field).collect::<Option<Vec<Field>>>());
        fields.filter(|own| own.len() > 1 && !self.scope.has_effectful_drop(&whole)).ok_or_else(|| Unread {
            span: source.header.span,
            reason: "its fields are not just other visitors and flags".to_owned(),
        })
    }

    /// The body of a method, with a variable for each field of `self`.
    pub(super) fn with_fields_split(&self, body: &syn::Block, fields: &[Field]) -> Attempt<syn::Block> {
        let spelled = |name: &Ident| {
            let field = fields.iter().find(|own| own.name == name_of(name))?;
            Some((field.variable(), field.kind == FieldKind::Owned))
        };
        let split = replace_fields(body.to_token_stream(), "self", &spelled);
        let (before, tokens) = (words(body), flatten(split.clone()));
        let is_field = |name: &str, kind| fields.iter().any(|own| own.kind == kind && own.variable() == name);
        // Through `&mut self.field`, a reference could be made to point elsewhere.
        let is_redirected = tokens.windows(3).any(|own| {
            own[0].text == "mut" && is_field(&own[1].text, FieldKind::Borrowed) && own[2].text != "."
        }) || tokens.windows(2).any(|own| own[0].text == "ref" && own[1].text == "mut");
        let is_taken = |word: &String| word == "fn" || fields.iter().any(|own| own.variable() == *word);
        match syn::parse2::<syn::Block>(split) {
            Ok(mut split) if !is_redirected && !before.iter().any(is_taken) => {
                Replacements { scope: &self.scope, is_flag: &|name| is_field(name, FieldKind::Flag) }
                    .visit_block_mut(&mut split);
                Ok(split)
            }
            _ => self.unread(body, "the fields of its visitor cannot be told apart here"),
        }
    }

    /// A step must not use a `self` that has no variable, or change where a field points.
    pub(in crate::rust::lower) fn check_fields(&self, effects: &Effects, span: Span) -> Attempt<()> {
        let Some(inside) = self.inside.as_ref().filter(|own| own.hides_self) else { return Ok(()) };
        let is_reference = |name: &str| match &inside.visitor.state {
            State::Whole => false,
            State::Split(fields) => {
                fields.iter().any(|own| own.kind != FieldKind::Flag && own.variable() == name)
            }
        };
        let mut direct = effects.uses.iter().filter(|own| own.is_direct && own.kind == UseKind::Write);
        if effects.variables.iter().any(|name| name == "self")
            || direct.any(|own| is_reference(&own.place.variable))
        {
            return Err(Unread {
                span,
                reason: "this uses the whole visitor, and is no plain walk".to_owned(),
            });
        }
        Ok(())
    }
}

/// Replaces each `owner.field` by a variable. `spelled` gives its name, and whether to dereference it.
pub(super) fn replace_fields(
    tokens: TokenStream,
    owner: &str,
    spelled: &dyn Fn(&Ident) -> Option<(String, bool)>,
) -> TokenStream {
    let trees: Vec<TokenTree> = tokens.into_iter().collect();
    let is_dot =
        |tree: Option<&TokenTree>| matches!(tree, Some(TokenTree::Punct(own)) if own.as_char() == '.');
    let (mut replaced, mut index) = (TokenStream::new(), 0);
    while index < trees.len() {
        let (before, mut length) = (|back: usize| trees.get(index.checked_sub(back)?), 1);
        let is_member = is_dot(before(1)) && !is_dot(before(2));
        replaced.extend(match &trees[index..] {
            [TokenTree::Ident(word), dot, TokenTree::Ident(field), rest @ ..]
                if word == owner
                    && is_dot(Some(dot))
                    && !is_member
                    && !matches!(rest, [TokenTree::Group(own), ..] if own.delimiter() == proc_macro2::Delimiter::Parenthesis)
                    && let Some((name, is_dereferenced)) = spelled(field) =>
            {
                length = 3;
                let span = word.span().join(field.span()).unwrap_or(word.span());
                let name = Ident::new(&name, span);
                if is_dereferenced { quote_spanned!(span=> (*#name)) } else { name.into_token_stream() }
            }
            [TokenTree::Group(group), ..] => {
                let mut inner = Group::new(group.delimiter(), replace_fields(group.stream(), owner, spelled));
                inner.set_span(group.span());
                inner.into_token_stream()
            }
            _ => trees[index].to_token_stream(),
        });
        index += length;
    }
    replaced
}

/// Spells out `let outer = mem::replace(&mut flag, value);`, so that the flag needs no address.
struct Replacements<'a> {
    scope: &'a Scope<'a>,
    is_flag: &'a dyn Fn(&str) -> bool,
}

impl Replacements<'_> {
    fn spelled_out(&self, statement: &Stmt) -> Option<[Stmt; 2]> {
        let Stmt::Local(syn::Local { attrs, pat: Pat::Ident(outer), init: Some(init), .. }) = statement
        else {
            return None;
        };
        let call @ Expr::Call(syn::ExprCall { func, args, .. }) = bare(&init.expr) else { return None };
        let (Expr::Path(path), Some(Expr::Reference(flag)), Some(value)) =
            (&**func, args.first(), args.get(1))
        else {
            return None;
        };
        let workspace = self.scope.workspace();
        let is_replace = called_name(call)? == "replace"
            && workspace
                .resolve(self.scope.context(), &path.path, crate::rust::workspace::Namespace::Value)
                .path
                == "std::mem::replace";
        let is_simple =
            matches!(value, Expr::Lit(_)) || lone_name(value).is_some_and(|own| own != name_of(&outer.ident));
        let flag = &flag.expr;
        (attrs.is_empty() && is_replace && is_simple && (self.is_flag)(&lone_name(flag)?))
            .then(|| [parse_quote!(let #outer = #flag;), parse_quote!(#flag = #value;)])
    }
}

impl VisitMut for Replacements<'_> {
    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let statements = std::mem::take(&mut block.stmts).into_iter();
        block.stmts =
            statements.flat_map(|own| self.spelled_out(&own).map_or_else(|| vec![own], Vec::from)).collect();
        visit_mut::visit_block_mut(self, block);
    }
}

/// For each local that surely holds the first value of a flag, that flag.
type Copies = FxHashMap<LocalId, LocalId>;

/// Whether some flags hold their first values again wherever a body returns.
pub(super) fn are_restored(body: &[Statement], flags: &[LocalId]) -> bool {
    let mut is_restored = true;
    let end = follow(body, flags.iter().map(|&flag| (flag, flag)).collect(), &mut |copies| {
        is_restored &= flags.iter().all(|flag| copies.get(flag) == Some(flag));
    });
    is_restored && end.is_none_or(|copies| flags.iter().all(|flag| copies.get(flag) == Some(flag)))
}

/// What holds after some statements, unless they always return.
fn follow(statements: &[Statement], mut copies: Copies, returns: &mut dyn FnMut(&Copies)) -> Option<Copies> {
    let meet = |mut a: Copies, b: Copies| {
        a.retain(|local, flag| b.get(local) == Some(flag));
        a
    };
    for statement in statements {
        let copied = edit::single_assignment(statement).and_then(|(to, value)| match value.kind {
            ValueKind::Local(from) => Some((to, *copies.get(&from)?)),
            _ => None,
        });
        edit::locals_assigned(statement).for_each(|(local, _)| _ = copies.remove(&local));
        copies.extend(copied);
        match &statement.kind {
            StatementKind::Assign(..) | StatementKind::Call(..) | StatementKind::Step(_) => {}
            StatementKind::Return(_) => {
                returns(&copies);
                return None;
            }
            StatementKind::If(..) | StatementKind::Match(_) | StatementKind::Block(_) => {
                let skipped = matches!(statement.kind, StatementKind::If(_, _, None)).then(|| copies.clone());
                let ends =
                    statement.blocks().filter_map(|own| follow(&own.statements, copies.clone(), returns));
                copies = ends.chain(skipped).reduce(meet)?;
            }
            StatementKind::For(each) => {
                while let Some(after) = follow(&each.body.statements, copies.clone(), returns)
                    && let fewer = meet(copies.clone(), after)
                    && fewer.len() < copies.len()
                {
                    copies = fewer;
                }
            }
            StatementKind::Permute(_) | StatementKind::Parallel(_) => copies.clear(),
        }
    }
    Some(copies)
}
