use std::fs;
use std::path::Path;

use syn::spanned::Spanned;

use super::*;

fn from_texts(texts: &[(&str, &str)]) -> Result<Workspace, LoadError> {
    Workspace::from_texts(texts, &Settings::default())
}

fn directory(files: &[(&str, &str)]) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    directory
}

fn load(path: &Path) -> Result<Workspace, LoadError> {
    Workspace::load(path, &Settings::default())
}

fn paths(workspace: &Workspace) -> Vec<&str> {
    workspace.functions().map(|function| &*workspace[function].header.path).collect()
}

/// The message of a refusal, with its line.
fn refusal(loaded: Result<Workspace, LoadError>) -> String {
    let LoadError { diagnostic, source } = loaded.err().unwrap();
    let place = source.map(|it| format!("{}: ", it.line_column(diagnostic.labels[0].span.start).0));
    format!("{}{diagnostic}", place.unwrap_or_default())
}

#[test]
fn modules_are_found_by_the_rules_of_rustc() {
    let workspace = from_texts(&[
        ("lib.rs", "mod a; mod b { mod c; } #[path = \"x/y.rs\"] mod d; #[cfg(other)] mod missing;"),
        ("a.rs", "mod inner; #[path = \"beside.rs\"] mod near; fn a() { fn nested() {} }"),
        ("a/inner/mod.rs", "struct T; impl T { fn m() {} } impl Clone for T { fn clone(&self) -> T { T } }"),
        ("beside.rs", "fn near() {}"),
        ("b/c.rs", "fn c() {}"),
        ("x/y.rs", "mod z;"),
        ("x/z.rs", "#[cfg(all(test, unix))] mod tests { fn z() {} }"),
    ]);
    let workspace = workspace.unwrap();
    let expected = [
        "a::inner::<T>::m",
        "a::inner::<T as Clone>::clone",
        "a::near::near",
        "a::a",
        "a::a::{0}::nested",
        "b::c::c",
        "d::z::tests::z",
    ];
    assert_eq!(paths(&workspace), expected.map(|path| format!("lone::{path}")));
    let named = |name| &workspace[workspace.functions_named(name)[0]];
    assert_eq!(named("m").display_name, "T::m");
    assert!(named("z").header.is_test && !named("c").header.is_test);
}

#[test]
fn macros_declare_items() {
    let text = "macro_rules! getters { ($($name:ident: $ty:ty),* $(,)?) => { $(fn $name() -> $ty { 0 })* } }
        getters!(a: u8, b: u16,);
        struct S; impl S { getters!(c: u8); }
        crate::later!();
        #[macro_export] macro_rules! later { () => { fn d() {} } }
        cfg_if::cfg_if! { if #[cfg(unix)] { fn e() {} } else { fn e() {} } }";
    let workspace = from_texts(&[("lib.rs", text)]).unwrap();
    assert_eq!(paths(&workspace), ["lone::a", "lone::b", "lone::<S>::c", "lone::e", "lone::e", "lone::d"]);
    assert!(workspace.functions().all(|function| workspace[function].header.is_generated));
}

#[test]
fn addresses_are_bytes_of_the_text_and_survive_an_edit() {
    let texts = [
        ("lib.rs", "\u{feff}#!/bin/é\r\n// ü\r\nmod a;\r\nfn top() {}\r\n"),
        ("a.rs", "/* é */ fn inner() { 1 }"),
    ];
    let workspace = from_texts(&texts).unwrap();
    let body = |workspace: &Workspace, name| {
        let function = &workspace[workspace.functions_named(name)[0]];
        let address = workspace.span(function.header.file, function.body().span());
        let (file, span) = workspace.locate(address);
        (address, workspace[file].source.text()[span.range()].to_owned())
    };
    assert_eq!([body(&workspace, "top").1, body(&workspace, "inner").1], ["{}", "{ 1 }"]);
    let top = workspace.selected_files()[0];
    let edited = workspace.edited(&[(top, "mod a; fn top() { longer() }".into())]).unwrap();
    assert_eq!(body(&edited, "top").1, "{ longer() }");
    assert_eq!(body(&edited, "inner"), body(&workspace, "inner"));
    assert_eq!(
        refusal(workspace.edited(&[(top, "\nfn".into())])),
        "2: unexpected end of input, expected identifier"
    );
}

#[test]
fn bad_input_is_refused_with_its_line() {
    let refused = |text: &str| refusal(from_texts(&[("lib.rs", text)]));
    assert_eq!(refused("\n\nfn f() { let = 1; }").split_once(' ').unwrap().0, "3:");
    assert!(refused("\nfn f() { \"").starts_with("2: this is not Rust"));
    assert_eq!(refused("\nmod gone;"), "2: there is no file for the module `gone`");
    assert_eq!(refused("#[path = \"lib.rs\"] mod again;"), "1: the module `again` includes itself");
    let deep =
        |open: &str, close: &str| format!("fn f() {{ {}x{} }}", open.repeat(20_000), close.repeat(20_000));
    let nests = [
        ("(", ")"),
        ("!", ""),
        ("x + ", ""),
        ("x = ", ""),
        ("|a, b| ", ""),
        ("", ".x"),
        ("if x {} else ", ""),
        ("x as A<B, ", ">"),
        ("m!(", ")"),
    ];
    for (open, close) in nests {
        assert_eq!(
            refused(&deep(open, close)),
            "1: this code is nested too deeply to be read",
            "{open}x{close}"
        );
    }
}

#[test]
fn long_flat_code_is_not_deep() {
    let flat = ["/// A line.\n", "fn g() {}\n"].map(|line| line.repeat(5000)).concat();
    let lists = format!(
        "const A: &[u32] = &[{}]; fn f() {{ match 0 {{ {} }} }}",
        "1 << 3 | B, ".repeat(5000),
        "A | B if a < b => {} ".repeat(5000)
    );
    assert!(from_texts(&[("lib.rs", &(flat + &lists))]).is_ok());
}

#[test]
fn a_workspace_is_read_without_a_change() {
    let package =
        |name: &str, rest: &str| format!("[package]\nname = \"{name}\"\nedition = \"2018\"\n{rest}");
    let root = directory(&[
        ("Cargo.toml", "[workspace]\nmembers = [\"app\", \"ast\"]"),
        (
            "app/Cargo.toml",
            &package("app", "[dependencies]\ntree = { package = \"my-ast\", path = \"../ast\" }"),
        ),
        ("app/build.rs", "fn main() { panic!() }"),
        ("app/src/lib.rs", "mod stats;"),
        ("app/src/stats.rs", "fn stats() {}"),
        ("app/src/main.rs", "fn main() {}"),
        ("app/scripts/lone.rs", "fn alone() {}"),
        ("ast/Cargo.toml", &package("my-ast", "")),
        ("ast/src/lib.rs", "pub fn walk() {}"),
    ]);
    let selected = |path: &str| {
        let workspace = load(&root.path().join(path)).unwrap();
        let names = workspace
            .selected_files()
            .iter()
            .map(|&file| workspace[file].path.file_name().unwrap().display().to_string());
        (paths(&workspace).join(" "), names.collect::<Vec<_>>().join(" "))
    };
    let of_app = "app::stats::stats app'::main my_ast::walk";
    assert_eq!(selected("app"), (of_app.into(), "lib.rs stats.rs main.rs".into()));
    assert_eq!(selected("app/src/stats.rs"), (of_app.into(), "stats.rs".into()));
    assert_eq!(selected("app/scripts/lone.rs"), ("lone::alone".into(), "lone.rs".into()));
    assert_eq!(selected("").1.split(' ').count(), 4);
    assert!(!root.path().join("Cargo.lock").exists() && !root.path().join("target").exists());
    assert!(refusal(load(&root.path().join("nowhere"))).starts_with("cannot read"));
}

#[test]
fn a_dependency_is_read_on_demand_and_a_missing_one_is_only_unreadable() {
    let manifest = "[package]\nname = \"app\"\nedition = \"2021\"\n[workspace]\n[dependencies]\nrustc-hash = \"2\"\nelsa = \"=0.0.0-absent\"";
    let root = directory(&[("Cargo.toml", manifest), ("src/lib.rs", "")]);
    let workspace = load(root.path()).unwrap();
    assert_eq!(workspace.loaded_crates().count(), 1);
    assert_eq!(workspace.dependency(CrateId::new(0), "elsa"), None);
    let found = workspace.dependency(CrateId::new(0), "rustc_hash").unwrap();
    assert_eq!((&*workspace[found].name, workspace[found].origin), ("rustc_hash", Origin::Foreign));
    assert_eq!(workspace.functions().count(), 0);
    assert!(!root.path().join("Cargo.lock").exists());
}

fn parsed(text: &str, origin: Origin) -> Result<syn::File, String> {
    parse::parse(&Source::new("", text), origin).map_err(|error| error.diagnostic.message)
}

#[test]
fn constants_are_read_as_syn_reads_them() {
    let table = format!("pub static T: Set = Set {{ all: &[{}], f }};", "(1, 'a'), ".repeat(20));
    let scalars = "#![no_std] pub const A_1: u32 = 1; fn f() {} #[cfg(a)] pub const B_2: c_int = 2; pub const C_3: f32 = 1.5;";
    assert_eq!(parsed(scalars, Origin::Selected).unwrap(), syn::parse_file(scalars).unwrap());
    let tokens = |file: syn::File| quote::quote!(#file).to_string();
    assert_eq!(tokens(parsed(&table, Origin::Selected).unwrap()), tokens(syn::parse_file(&table).unwrap()));
    let singles = format!("const S: [(u8,); 40] = [{}];", "(1,), ".repeat(40));
    assert_eq!(parsed(&singles, Origin::Selected).unwrap(), syn::parse_file(&singles).unwrap());
    let wrong = [
        "pub const fn: u32 = 1;",
        "struct pub const A_1: u8 = 1;",
        "pub const A_1: u8 = 1; #![no_std]",
        &table.replacen("),", ") 2,", 1),
    ];
    for text in wrong {
        assert_eq!(
            parsed(text, Origin::Selected),
            Err(syn::parse_file(text).unwrap_err().to_string()),
            "{text}"
        );
    }
}

#[test]
fn an_outline_keeps_the_tokens_of_each_body() {
    let code = "mod m { impl A { fn f(&self) -> u8 { 1 + 2 } } } trait T { fn g() { h() } fn i(); } m! { fn j() { 3 } }";
    let outline = parsed(&format!("/// Text.\n{code}"), Origin::Foreign).unwrap();
    let whole = syn::parse_file(code).unwrap();
    assert_ne!(outline, whole);
    assert_eq!(quote::quote!(#outline).to_string(), quote::quote!(#whole).to_string());
    // The first brace of each is no body.
    for odd in ["fn f() -> A<{ 1 + 1 }> { g() }", "impl A<{ 1 + 1 }> { fn f() {} }"] {
        assert_eq!(parsed(odd, Origin::Foreign).unwrap(), syn::parse_file(odd).unwrap());
    }
}

#[test]
fn dropping_documentation_keeps_lines_and_the_ends_of_strings_and_comments() {
    let text = "//! a\n//! b\n  /// c\n/// d\nconst A: &str = \"\n/// e\";\n/*\n/// */ fn f() {}\n";
    let short = "//!\n\n///\n\nconst A: &str = \"\n/// e\";\n/*\n/// */ fn f() {}\n";
    assert_eq!(outline::without_documentation(text), short);
}

#[test]
fn an_item_in_a_generated_body_is_found() {
    let text = "macro_rules! make { () => { fn plain() { 1 } fn outer() { struct G; impl Drop for G { fn drop(&mut self) {} } } } }
        make!();";
    let workspace = from_texts(&[("lib.rs", text)]).unwrap();
    assert_eq!(workspace.functions_named("drop").len(), 1);
    let plain = workspace[workspace.functions_named("plain")[0]].body().unwrap();
    assert_eq!(*plain, syn::parse_quote!({ 1 }));
}
