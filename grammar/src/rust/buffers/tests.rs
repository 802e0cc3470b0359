//! Each test gives a pass `second` that follows another on one list, and says whether it gets a buffer.

use super::*;
use crate::rust::workspace::Settings;

const PRELUDE: &str = "
    use std::fmt::Write;
    pub struct Node { name: String, kids: Vec<Node> }
    fn first<T>(node: &Node, out: &mut T) {}
";

/// The body of `site` with its buffers.
fn buffered(source: &str) -> Option<String> {
    let workspace = Workspace::from_texts(&[("lib.rs", &format!("{PRELUDE}{source}"))], &Settings::default());
    let workspace = workspace.unwrap_or_else(|error| panic!("{}: {source}", error.diagnostic));
    let site = Site { function: workspace.functions_named("site")[0], block: 0 };
    let buffers = Some(candidates(&workspace, site)).filter(|all| !all.is_empty())?;
    let (_, text) = with_buffers(&workspace, site, &buffers).unwrap();
    Some(text[text.find("fn site").unwrap()..].split_once('{').unwrap().1.split_whitespace().join(" "))
}

fn has_buffer(ty: &str, body: &str, items: &str) -> bool {
    let site = format!("fn site(node: &Node, out: &mut {ty}) {{ first(node, out); second(node, out); }}");
    buffered(&format!("{items} fn second(node: &Node, out: &mut {ty}) {{ {body} }} {site}")).is_some()
}

#[test]
fn appends_are_followed_through_helpers_variables_and_closures() {
    let note = "fn note(out: &mut Vec<u32>) { out.push(1) }";
    for body in [
        "out.push(1); for kid in &node.kids { second(kid, out) }",
        "out.extend([1, 2]); out.extend_from_slice(&[3]); out.append(&mut vec![4]);",
        "note(&mut *out);",
        "let list = out; list.push(1);",
        "node.kids.iter().for_each(|_| out.push(1));",
    ] {
        assert!(has_buffer("Vec<u32>", body, note), "{body}");
    }
    for body in [
        "out.push('a'); out.push_str(&node.name);",
        "writeln!(out, \"{}\", node.name).unwrap();",
        "*out += \"a\";",
    ] {
        assert!(has_buffer("String", body, ""), "{body}");
    }
}

#[test]
fn any_other_use_of_the_list_is_refused() {
    let items = "
        fn count(out: &mut Vec<u32>) -> usize { out.len() }
        fn same(out: &mut Vec<u32>) -> &mut Vec<u32> { out }
        fn flip(out: &mut [u32]) { out.reverse() }
        macro_rules! last { ($list:expr) => { $list.pop() } }
    ";
    for body in [
        "if out.len() < 10 { out.push(1) }",
        "out.push(out.len() as u32);",
        "out.insert(0, 1);",
        "out.clear();",
        "out.dedup();",
        "out[0] = 1;",
        "*out = Vec::new();",
        "std::mem::take(out);",
        "Vec::new().append(out);",
        "println!(\"{out:?}\");",
        "for _ in out {}",
        "count(out);",
        "same(out).pop();",
        "flip(out);",
        "last!(out);",
        "unknown!(out);",
        "other::extend(out);",
        "let list = if node.kids.is_empty() { out } else { return }; list.pop();",
        "let pair = (out, 1); pair.0.pop();",
        "let get = || out; get().pop();",
        "let peek = |list: &mut Vec<u32>| list.len(); peek(out);",
        "let ref mut list = *out; list.pop();",
    ] {
        assert!(!has_buffer("Vec<u32>", body, items), "{body}");
    }
    assert!(!has_buffer("String", "out.truncate(3);", ""));
    let extension = "impl<'a> Extend<&'a Node> for String { fn extend<I>(&mut self, _: I) { self.clear() } }";
    assert!(!has_buffer("String", "out.extend(&node.kids);", extension));
}

#[test]
fn a_statement_that_may_leave_or_that_hides_the_list_is_refused() {
    let second = "fn second(node: &Node, out: &mut Vec<u32>) -> Option<u32> { out.push(1); None }";
    let site = |body: &str| {
        buffered(&format!(
            "{second} fn site(node: &Node, out: &mut Vec<u32>) -> Option<u32> {{ first(node, out); {body} }}"
        ))
    };
    assert!(site("let found = second(node, out); found").is_some());
    for body in [
        "second(node, out)?; None",
        "second(node, out)",
        "if second(node, out).is_some() { return None } None",
        "{ second(node, out); let out = &mut Vec::new(); second(node, out); } None",
        "{ second(node, out); assert!(second(node, out).is_none()); } None",
    ] {
        assert_eq!(site(body), None, "{body}");
    }
}

#[test]
fn a_visitor_may_hold_the_reference() {
    let with = |attribute: &str, more: &str| {
        buffered(&format!(
            "{attribute} struct Lint<'a> {{ out: &'a mut Vec<u32>, depth: u32 }}
            impl other::Visit for Lint<'_> {{ fn visit(&mut self, _: &Node) {{ self.depth += 1; self.out.push(self.depth) }} }}
            {more}
            fn site(node: &Node, out: &mut Vec<u32>) {{
                first(node, out);
                let mut lint = Lint {{ out, depth: 0 }};
                other::walk(&mut lint, node)
            }}"
        ))
    };
    assert_eq!(
        with("", "").unwrap(),
        "first(node, out); let mut lint_out = Vec::new(); let mut lint = Lint { out: &mut lint_out, depth: 0 }; \
         other::walk(&mut lint, node); out.append(&mut lint_out); }"
    );
    assert_eq!(with("#[derive(Debug)]", ""), None);
    for more in [
        "impl Lint<'_> { fn is_full(&self) -> bool { self.out.len() > 9 } }",
        "fn peek(Lint { out, .. }: &Lint) -> usize { out.len() }",
        "fn peek() -> usize { other::current().out.len() }",
        "fn peek(lints: &[Lint]) -> usize { lints[0].out.len() }",
        "fn peek(lint: &Lint) { unknown!(lint.out) }",
        "const PEEK: fn(&Lint) -> usize = |lint| lint.out.len();",
        "macro_rules! peek { ($lint:expr) => { $lint.out.len() } }",
    ] {
        assert_eq!(with("", more), None, "{more}");
    }
}

#[test]
fn a_struct_of_lists_and_settings_gets_a_buffer() {
    let state = "struct State { errors: Vec<u32>, log: String, limit: usize }";
    let appends = "if node.kids.len() > out.limit { out.errors.push(1) } out.log.push('a');";
    let site = "fn site(node: &Node, out: &mut State) { first(node, out); second(node, out); }";
    assert_eq!(
        buffered(&format!("{state} fn second(node: &Node, out: &mut State) {{ {appends} }} {site}")).unwrap(),
        "first(node, out); let mut second_out = State { errors: Vec::new(), log: String::new(), limit: out.limit }; \
         second(node, &mut second_out); out.errors.append(&mut second_out.errors); out.log.push_str(&second_out.log); }"
    );
    for body in [
        "out.limit += 1;",
        "let limit = &mut out.limit; *limit = 0;",
        "std::mem::take(&mut out.limit);",
        "let ref mut limit = out.limit; *limit = 0;",
        "let State { limit, .. } = out; *limit = 0;",
        "out.log.clear();",
        "other::show(out);",
    ] {
        assert!(!has_buffer("State", body, state), "{body}");
    }
}

#[test]
fn a_field_gets_a_buffer_beside_the_others() {
    let text = buffered(
        "struct Page { root: Node, text: String }
        fn second(node: &Node, out: &mut String) { out.push('a') }
        fn site(page: &mut Page) { first(&page.root, &mut page.text); second(&page.root, &mut page.text); }",
    );
    assert_eq!(
        text.unwrap(),
        "first(&page.root, &mut page.text); let mut second_text = String::new(); \
         second(&page.root, &mut second_text); page.text.push_str(&second_text); }"
    );
}
