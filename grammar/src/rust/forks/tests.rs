//! Which walks fork, and what keeps the others on one thread.

use itertools::Itertools;

use super::fork;
use crate::rust::sites::Traversals;
use crate::rust::workspace::{Settings, Workspace, with_full_stack};

const TREES: &str = "
    pub struct Node { pub value: u64, pub name: String, pub kids: Vec<Node> }
    pub struct Pair { pub value: u64, pub left: Option<Box<Pair>>, pub right: Option<Box<Pair>> }
    pub enum Expr { Number(u64), Add(Box<Expr>, Box<Expr>) }
";

/// The arms of the forks, or the reasons.
fn outcome(code: &str) -> Result<String, String> {
    with_full_stack(|| {
        let text = format!("{TREES}{code}");
        let workspace = Workspace::from_texts(&[("lib.rs", &text)], &Settings::default()).ok().unwrap();
        let forking = fork(&Traversals::of(&workspace), workspace.functions());
        forking.texts.iter().for_each(|(_, text)| drop(syn::parse_file(text).expect(text)));
        match forking.starts.into_iter().exactly_one().ok().unwrap().outcome {
            Ok(forked) => Ok(forked.forks.iter().map(|fork| fork.arms.join(" | ")).join("; ")),
            Err(refusal) => Err(refusal.labels.into_iter().map(|(_, reason)| reason).join("; ")),
        }
    })
}

fn walk(parameters: &str, body: &str) -> Result<String, String> {
    let names = parameters.split(", ").map(|own| own.split(':').next().unwrap()).join(", ");
    outcome(&format!(
        "pub fn site({parameters}) -> u64 {{ f({names}) }} fn f({parameters}) -> u64 {{ {body} }}"
    ))
}

#[test]
fn independent_calls_fork() {
    let each = "for k in &n.kids";
    for (parameters, body, arms) in [
        ("n: &Node", "let mut t = n.value; for k in &n.kids { t += f(k); } t", each),
        ("n: &Node", "let mut t = 0u64; for k in &n.kids { if k.value > 0 { t += f(k); } } t", each),
        ("n: &Node", "n.value + n.kids.iter().map(f).sum::<u64>()", "n.kids.iter()"),
        (
            "n: &Node, out: &mut String",
            "out.push('a'); for k in &n.kids { f(k, out); out.push(','); } 0",
            each,
        ),
        ("n: &Node", "let mut t = 0; for k in &n.kids { t += f(k) // first\n + 1; } t", each),
        ("n: &mut Node", "for k in &mut n.kids { k.value = f(k); } 1", "for k in &mut n.kids"),
        ("e: &Expr", "match e { Expr::Number(n) => *n, Expr::Add(a, b) => f(a) + f(b) }", "f(a) | f(b)"),
        (
            "n: &Pair",
            "let mut t = n.value; if let Some(l) = &n.left { t += f(l); } if let Some(r) = &n.right { t += f(r); } t",
            "f(l) | f(r)",
        ),
    ] {
        assert_eq!(walk(parameters, body).as_deref(), Ok(arms), "{body}");
    }
}

#[test]
fn dependent_calls_stay_in_order() {
    for (parameters, body, reason) in [
        ("n: &Node, c: &mut u64", "*c += 1; for k in &n.kids { f(k, c); } *c", "`c`"),
        ("n: &Node, at: u64", "let mut at = at; for k in &n.kids { at += f(k, at); } at", "`at`"),
        ("n: &Node", "for k in &n.kids { if f(k) > 9 { return 1; } } 0", "leave early"),
        ("n: &Node", "println!(\"{}\", n.value); for k in &n.kids { f(k); } 0", "outside world"),
        ("n: &Node, out: &mut Vec<usize>", "out.push(out.len()); for k in &n.kids { f(k, out); } 0", "`out`"),
        ("n: &Node", "#![allow(unused)] for k in &n.kids { f(k); } 0", "inner attribute"),
        ("n: &Node, r: &std::rc::Rc<u64>", "for k in &n.kids { f(k, r); } **r", "`Send`"),
        (
            "n: &Node",
            "n.kids.iter().map(|k| Some(f(k)).filter(|v| *v > 0)).sum::<Option<u64>>().unwrap_or(0)",
            "stop early",
        ),
        (
            "e: &Expr",
            "match e { Expr::Number(n) => *n, Expr::Add(a, b) => u64::from(f(a) > 0 && f(b) > 0) }",
            "no two calls",
        ),
        (
            "e: &Expr, d: u64",
            "match e { Expr::Number(n) => *n + d, Expr::Add(a, b) => { let d = f(a, d); f(b, d) } }",
            "`d`",
        ),
        (
            "n: &mut Node",
            "let mut t = 0u64; for k in &mut n.kids { t += k.value + f(k); } n.value += 1; t",
            "`k",
        ),
    ] {
        let refusal = walk(parameters, body).expect_err(body);
        assert!(refusal.contains(reason), "{body}: {refusal}");
    }
}

#[test]
fn a_thread_local_keeps_a_walk_on_its_thread() {
    let refusal = outcome(
        "thread_local!(static SCALE: u64 = 2);
         pub fn site(n: &Node) -> u64 { f(n) }
         fn f(n: &Node) -> u64 { SCALE.with(|s| *s) + n.kids.iter().map(f).sum::<u64>() }",
    );
    assert!(refusal.unwrap_err().contains("SCALE"));
}

#[test]
fn a_variable_that_is_borrowed_later_is_not_shared() {
    let body = "let mut d = 0; let p; p = &mut d; let a = match &n.left { Some(k) => f(k, 0), None => 0 };
        *p += 1; let b = match &n.right { Some(k) => f(k, d), None => 0 }; a + b";
    assert!(walk("n: &Pair, depth: u64", body).is_err());
}

#[test]
fn a_task_gives_no_reference_to_its_own_values() {
    let code = "pub fn site(e: &Expr) -> Vec<u64> { f(e) }
         fn merge(a: &mut Vec<u64>, b: &mut Vec<u64>) -> Vec<u64> { b.append(a); b.clone() }
         fn f(e: &Expr) -> Vec<u64> {
             match e { Expr::Number(n) => vec![*n], Expr::Add(a, b) => merge(&mut f(a), &mut f(b)) }
         }";
    assert_eq!(outcome(code).as_deref(), Ok("f(a) | f(b)"));
    let appended =
        code.replace("merge(&mut f(a), &mut f(b))", "{ let mut own = f(a); own.append(&mut f(b)); own }");
    assert_eq!(outcome(&appended).as_deref(), Ok("f(a) | f(b)"));
    let refusal = outcome(&code.replace("&mut f(b)", "&mut { f(b) }"));
    assert!(refusal.unwrap_err().contains("a value that ends with it"));
    let bound = "{ let ref mut x = f(a); let ref mut y = f(b); merge(x, y) }";
    assert!(outcome(&code.replace("merge(&mut f(a), &mut f(b))", bound)).is_err());
}

#[test]
fn a_list_is_not_buffered_under_a_name_that_is_taken() {
    let body = "out.push(1); for k in &n.kids { f(k, out); let own = &mut Vec::new(); own.push(2); } 0";
    assert!(walk("n: &Node, out: &mut Vec<u8>", body).is_ok());
    let reason = walk("n: &Node, out: &mut Vec<u8>", &body.replace("own", "out")).unwrap_err();
    assert!(reason.contains("another variable has that name"), "{reason}");
}

#[test]
fn a_number_that_is_stored_in_the_node_is_no_loan() {
    let body = "let mut most = 0;
        for k in &mut n.kids { f(k, n.value); most = most.max(k.value); } n.value = most; 0";
    assert!(walk("n: &mut Node, above: u64", body).is_ok());
}
