use itertools::Itertools;
use syn::parse::Parser;
use syn::parse_quote;

use super::*;
use crate::rust::workspace::{Settings, Workspace};

const CRATE: &str = "
    use std::{collections::BTreeMap, rc::Rc};
    use Expr::*;
    #[derive(Clone)]
    enum Expr { Zero, Add(Box<Expr>, Box<Expr>), Call { name: String, arguments: Vec<Expr> } }
    #[derive(Clone, Copy)] struct Pair<T>(T, u8);
    struct Tree<K = u8> { root: Option<Rc<Expr>>, index: BTreeMap<K, Pair<f32>>, wrapped: Wrapper }
    struct Wrapper(Pair<char>, ());
    impl std::ops::Deref for Wrapper { type Target = Expr; fn deref(&self) -> &Expr { &Zero } }
    const LIMIT: u8 = 0;
    trait Size { fn size(&self) -> usize; fn is_big(&self) -> bool { true } }
    impl Size for Expr { fn size(&self) -> usize { 0 } }
    impl<K> Size for Tree<K> { fn size(&self) -> usize { 0 } }
    impl Expr { fn each(&self, _: &mut dyn FnMut(&Expr, usize)) {} fn parts(&self) -> impl Iterator<Item = &Expr> { None.into_iter() } }
    fn apply<A, B>(a: A, g: impl Fn(A) -> B) -> B { g(a) }
    fn f<S: Size + Copy>(tree: &mut Tree, e: &Expr, list: Vec<Box<Expr>>, s: S) {}";

fn with_scope(test: impl FnOnce(Scope)) {
    let workspace = Workspace::from_texts(&[("lib.rs", CRATE)], &Settings::default()).unwrap();
    test(Scope::of(&workspace, workspace.functions_named("f")[0]));
}

/// A type without the modules in its paths.
fn short(ty: &Ty) -> String {
    let key = ty.key();
    key.split("::")
        .map(|part| part.trim_end_matches(|it: char| it.is_lowercase() && !key.ends_with(part)))
        .collect()
}

fn expression(text: &str) -> syn::Expr {
    syn::parse_str(text).unwrap()
}

#[test]
fn expressions_have_types() {
    let cases = [
        ("tree.root.as_deref()", "Option<&Expr>"),
        ("tree.index[&1].0 * 2.0", "f32"),
        ("tree.index.iter_mut().next()", "Option<(&u8, &mut Pair<f32>)>"),
        ("list.iter().map(|e| e.size()).max().unwrap_or(0)", "usize"),
        ("list.iter().enumerate().map(|(i, _)| i).sum()", "usize"),
        ("list.iter().cloned().collect::<Vec<_>>()", "Vec<Box<Expr>>"),
        ("e.parts().last()", "Option<&Expr>"),
        ("&list[1..]", "&[Box<Expr>]"),
        ("apply(e, |e| e.is_big())", "bool"),
        ("Pair(e, 1)", "Pair<&Expr>"),
        ("if true { None } else { Some(LIMIT) }", "Option<u8>"),
        ("match e { Call { name, .. } => name.trim(), _ => return }", "&str"),
        ("(1, 2.0, e.clone())", "({integer}, {float}, Expr)"),
        ("Vec::new()", "Vec<_>"),
        ("other::make(e)", "_"),
    ];
    with_scope(|scope| {
        for (text, expected) in cases {
            assert_eq!(short(&scope.type_of(&expression(text))), expected, "{text}");
        }
    });
}

#[test]
fn a_callee_is_certain_or_none() {
    with_scope(|mut scope| {
        let workspace = scope.workspace();
        let cases = [
            ("tree.size()", Some("Tree::size")),
            ("list[0].size()", Some("Expr::size")),
            ("tree.wrapped.size()", Some("Expr::size")),
            ("Size::size(e)", Some("Expr::size")),
            ("Expr::size", Some("Expr::size")),
            ("e.is_big()", Some("Size::is_big")),
            ("s.size()", None),
            ("other::make().size()", None),
            ("list.len()", None),
        ];
        for (text, expected) in cases {
            assert_eq!(
                scope.callee(&expression(text)).map(|it| &*workspace[it].display_name),
                expected,
                "{text}"
            );
        }
        assert_eq!(
            workspace[scope.trait_method(&parse_quote!(s.size())).unwrap()].display_name,
            "Size::size"
        );
        assert!(scope.calls_std(&parse_quote!(list.len())) && !scope.calls_std(&parse_quote!(e.parts())));
        let parameters = scope.closure_parameters(&parse_quote!(e.each(&mut |_, _| {})), 0).unwrap();
        assert_eq!(parameters.iter().map(short).collect_vec(), ["&Expr", "usize"]);
        assert!(scope.callee(&parse_quote!(apply(1, 2))).is_some());
        scope.declare("apply", Ty::Unknown);
        assert_eq!(scope.callee(&parse_quote!(apply(1, 2))), None);
    });
}

#[test]
fn patterns_bind_by_the_default_modes() {
    with_scope(|scope| {
        let pattern = |text| syn::Pat::parse_multi.parse_str(text).unwrap();
        let bindings = |text, ty: &str| {
            let bindings = scope.pattern(&pattern(text), &scope.lower_type(&syn::parse_str(ty).unwrap()));
            bindings
                .iter()
                .map(|it| format!("{} {:?} {} {}", it.name, it.by, short(&it.ty), it.projections.len()))
                .join(", ")
        };
        assert_eq!(bindings("Add(left, _)", "&mut Expr"), "left RefMut &mut Box<Expr> 2");
        assert_eq!(bindings("Some(Call { name, .. })", "&Option<&mut Expr>"), "name Ref &String 4");
        assert_eq!(bindings("&Pair(ref a, mut b)", "&Pair<char>"), "a Ref &char 1, b Value u8 1");
        assert_eq!(
            bindings("(Zero, LIMIT, None, other)", "(Expr, u8, Option<u8>, bool)"),
            "other Value bool 1"
        );
        let heads = ["Zero", "&Expr::Add(..)", "whole @ None", "LIMIT", "zero", "Pair(..)", "Zero | Add(..)"];
        let variant = |name: &str| PatternHead::Variant(name.into());
        let expected = [
            variant("Zero"),
            variant("Add"),
            variant("None"),
            PatternHead::Constant,
            PatternHead::Binding,
            PatternHead::Product,
            PatternHead::Other,
        ];
        assert_eq!(heads.map(|text| scope.variant_of(&pattern(text))), expected);
    });
}

#[test]
fn types_have_fields_variants_and_properties() {
    with_scope(|scope| {
        let ty = |text: &str| scope.lower_type(&syn::parse_str(text).unwrap());
        let through = |text| scope.field(&ty(text), &parse_quote!(1)).map(|field| field.through);
        let ways =
            [Indirection::None, Indirection::Unique, Indirection::Shared, Indirection::Overloaded].map(Some);
        assert_eq!(
            ["Pair<u8>", "&mut Box<Pair<u8>>", "Rc<Pair<u8>>", "std::cell::Ref<Pair<u8>>"].map(through),
            ways
        );
        let names = |text| scope.variants_of(&ty(text)).map(|all| all.iter().map(|it| &it.name).join(" "));
        assert_eq!(
            ["&Box<Expr>", "std::fmt::Result", "Tree"].map(names),
            [Some("Zero Add Call".into()), Some("Ok Err".into()), None]
        );
        let is_copy =
            ["Pair<&Expr>", "S", "Pair<Expr>", "&mut u8", "other::Id"].map(|text| scope.is_copy(&ty(text)));
        assert_eq!(is_copy, [Some(true), Some(true), Some(false), Some(false), None]);
        assert_eq!(["Tree", "Vec<&str>"].map(|text| scope.may_hold_reference(&ty(text))), [false, true]);
    });
}

#[test]
fn format_strings_name_variables() {
    let call: syn::Macro =
        syn::parse_str(r#"write!(out, "\u{e9}{a}{{b}}\n{:}>c$.d$e}{0:x}{\x66}{g}", 1, g = 2)"#).unwrap();
    let arguments = macro_arguments(&call).unwrap();
    let (literal, position) = arguments.format.unwrap();
    let token = literal.token().to_string();
    let captures = arguments.captures.iter().map(|it| (&*it.name, &token[it.range.clone()])).collect_vec();
    assert_eq!(captures, [("a", "a"), ("c", "c"), ("d", "d"), ("f", r"\x66")]);
    assert_eq!((position, arguments.expressions.len()), (1, 3));
}
