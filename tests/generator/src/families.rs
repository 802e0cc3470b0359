//! Programs of a real compiler's size that become one walk, for measuring how the tool scales.

use itertools::Itertools;

/// Ten passes, each a dispatcher with a function for every kind of node.
pub fn visitor(kinds: usize) -> String {
    let dispatch = |pass| chain(kinds, |kind| format!("P{pass}K{kind}(n);"));
    let helper = |(pass, kind)| format!("P{pass}K{kind}(n) {{ {} }}\n", work(pass, kind));
    passes(10, dispatch) + &(0..10).cartesian_product(0..kinds).map(helper).join("")
}

/// Three passes, each one chain of `else if`s that descends in its branches.
pub fn branches(kinds: usize) -> String {
    passes(3, |pass| chain(kinds, |kind| work(pass, kind)))
}

/// Ten such passes, each of which stays out of every tenth kind of node.
pub fn skipping(kinds: usize) -> String {
    passes(10, |pass| chain(kinds, |kind| work(pass, if kind % 10 == pass { 0 } else { kind })))
}

/// Passes that each stop under a test of their own.
pub fn stopping(count: usize) -> String {
    passes(count, |i| format!("if (n.stop{i} > 9) return; n.f{i} += 1; P{i}(n.l); P{i}(n.r);"))
}

/// Passes that all update one field.
pub fn one_field(count: usize) -> String {
    passes(count, |i| format!("n.v = n.v * 3 + {i}; P{i}(n.l); P{i}(n.r);"))
}

fn passes(count: usize, body: impl Fn(usize) -> String) -> String {
    let calls = (0..count).map(|pass| format!("P{pass}(n);")).join(" ");
    let function = |pass| format!("P{pass}(n) {{\n    if (n == nil) return;\n    {}\n}}\n", body(pass));
    format!("children l, r;\nMain(n) {{ {calls} }}\n{}", (0..count).map(function).join(""))
}

fn chain(kinds: usize, arm: impl Fn(usize) -> String) -> String {
    (0..kinds).map(|kind| format!("if (n.kind == {kind}) {{ {} }}", arm(kind))).join("\n    else ")
}

/// What a pass does on a kind of node, which has no child, one or two.
fn work(pass: usize, kind: usize) -> String {
    let calls = ["l", "r"].iter().take(kind % 3).map(|child| format!("P{pass}(n.{child}); ")).join("");
    format!("{calls}n.f{} = n.f{pass} + {kind};", pass + 1)
}
