//! What attributes say. One under `cfg_attr` may or may not apply.

use proc_macro2::TokenTree;
use syn::punctuated::Punctuated;
use syn::{Attribute, Meta, Token};

/// The attributes that leave a function's body as it is.
const INERT: &[&str] = &[
    "allow",
    "automatically_derived",
    "bench",
    "cfg",
    "clippy",
    "cold",
    "coverage",
    "deny",
    "deprecated",
    "diagnostic",
    "doc",
    "expect",
    "export_name",
    "forbid",
    "fuse",
    "ignore",
    "inline",
    "link_section",
    "must_use",
    "no_mangle",
    "non_exhaustive",
    "retreet_macros",
    "rustfmt",
    "should_panic",
    "test",
    "track_caller",
    "unsafe",
    "warn",
];

pub(in crate::rust) fn has_attribute(attributes: &[Attribute], name: &str) -> bool {
    attributes.iter().any(|attribute| attribute.path().is_ident(name))
}

/// Calls `visit` with each attribute, and whether it is under `cfg_attr`.
fn for_each(attributes: &[Attribute], visit: &mut impl FnMut(&Meta, bool)) {
    fn unfold(meta: &Meta, is_conditional: bool, visit: &mut impl FnMut(&Meta, bool)) {
        if !meta.path().is_ident("cfg_attr") {
            return visit(meta, is_conditional);
        }
        arguments(meta).iter().skip(1).for_each(|inner| unfold(inner, true, visit));
    }
    attributes.iter().for_each(|attribute| unfold(&attribute.meta, false, visit));
}

fn arguments(meta: &Meta) -> Punctuated<Meta, Token![,]> {
    meta.require_list()
        .and_then(|list| list.parse_args_with(Punctuated::parse_terminated))
        .unwrap_or_default()
}

/// Whether one of them is `name`, perhaps under `cfg_attr`.
pub(super) fn may_have(attributes: &[Attribute], name: &str) -> bool {
    let mut found = false;
    for_each(attributes, &mut |meta, _| found |= meta.path().is_ident(name));
    found
}

/// Whether the item exists only in tests.
pub(in crate::rust) fn is_test(attributes: &[Attribute]) -> bool {
    fn needs_test(condition: &Meta) -> bool {
        let path = condition.path();
        path.is_ident("test") || path.is_ident("all") && arguments(condition).iter().any(needs_test)
    }
    // This spares parsing most conditions.
    let may_need_test = |meta: &Meta| {
        let first = meta.require_list().ok().and_then(|list| list.tokens.clone().into_iter().next());
        matches!(first, Some(TokenTree::Ident(word)) if word == "test" || word == "all")
    };
    attributes.iter().any(|attribute| {
        let path = attribute.path();
        path.segments.last().is_some_and(|last| last.ident == "test")
            || path.is_ident("cfg")
                && may_need_test(&attribute.meta)
                && arguments(&attribute.meta).iter().any(needs_test)
    })
}

pub(super) fn may_rewrite(attributes: &[Attribute]) -> bool {
    let mut found = false;
    for_each(attributes, &mut |meta, _| {
        found |=
            !meta.path().segments.first().is_some_and(|first| INERT.iter().any(|name| first.ident == name));
    });
    found
}

/// The last segments of what is derived: always, and under some condition.
pub(super) fn derives(attributes: &[Attribute]) -> (Vec<String>, Vec<String>) {
    let (mut always, mut sometimes) = (Vec::new(), Vec::new());
    for_each(attributes, &mut |meta, is_conditional| {
        if meta.path().is_ident("derive") {
            let paths = arguments(meta);
            let names = paths.iter().filter_map(|path| Some(path.path().segments.last()?.ident.to_string()));
            if is_conditional { sometimes.extend(names) } else { always.extend(names) }
        }
    });
    (always, sometimes)
}

/// The values of `#[path = ".."]`, each with whether it is under `cfg_attr`.
pub(super) fn paths(attributes: &[Attribute]) -> Vec<(String, bool)> {
    let mut paths = Vec::new();
    for_each(attributes, &mut |meta, is_conditional| {
        if let Meta::NameValue(pair) = meta
            && pair.path.is_ident("path")
            && let syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(path), .. }) = &pair.value
        {
            paths.push((path.value(), is_conditional));
        }
    });
    paths
}
