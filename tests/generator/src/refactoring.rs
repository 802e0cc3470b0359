//! Pairs of programs, the second a rewrite of the first as a person would make it by hand.
//!
//! The rewrite pays no heed to dependences, so about half of the pairs are not equivalent. Values
//! come from a few constants, so that small trees tell.

use itertools::Itertools;

use crate::Dice;

const DECLARATIONS: &str = "children l, r, kids[];\nfields k, v, w;\n";

/// A program, and a rewrite of it that may or may not mean the same.
pub fn refactoring(seed: u64) -> [String; 2] {
    let mut dice = Dice::new(seed);
    let kinds: [fn(&mut Dice) -> [String; 2]; 9] =
        [peeling, peeling, unrolling, rules, reduction, extremum, loop_in_branches, early_exit, counted];
    dice.pick(&kinds)(&mut dice).map(|functions| format!("{DECLARATIONS}{functions}"))
}

/// Mostly the right text, and now and then a wrong one.
fn mostly<'a>(dice: &mut Dice, right: &'a str, wrong: &[&'a str]) -> &'a str {
    if dice.percent(80) { right } else { dice.pick(wrong) }
}

fn field(dice: &mut Dice, nodes: &[&str]) -> String {
    format!("{}.{}", dice.pick(nodes), dice.pick(&["k", "k", "v", "w"]))
}

fn test(dice: &mut Dice, nodes: &[&str]) -> String {
    format!("{} {} {}", field(dice, nodes), dice.pick(&["==", "==", "==", "!=", "<"]), dice.between(0, 3))
}

/// A store to the node `@`, which may look at its children.
fn statement(dice: &mut Dice) -> String {
    let nodes = ["@", "@", "@.l", "@.r"];
    let value = if dice.percent(60) { dice.between(0, 3).to_string() } else { field(dice, &nodes) + " + 1" };
    let store = format!("{} = {value};", field(dice, &["@"]));
    if dice.percent(70) { format!("if ({}) {store}", test(dice, &nodes)) } else { store }
}

fn on(text: &str, node: &str) -> String {
    text.replace('@', node)
}

fn pass(name: &str, body: &str) -> String {
    format!("{name}(n) {{\n    if (n == nil) return;\n    {}\n}}\n", on(body, "n"))
}

/// `each` for both children, or for all elements of the list.
fn for_children(is_list: bool, each: &str) -> String {
    if is_list {
        format!("for (c in n.kids) {{ {} }}", on(each, "c"))
    } else {
        on(each, "n.l") + &on(each, "n.r")
    }
}

/// Two passes in one walk, in which the parent does the first or the last statement of one for its children.
fn peeling(dice: &mut Dice) -> [String; 2] {
    let (is_list, [first, last, other]) = (dice.percent(50), [(); 3].map(|()| statement(dice)));
    let guard = if dice.percent(30) { format!("if ({})", test(dice, &["n"])) } else { String::new() };
    let descend = |each: &str| format!("{guard} {{ {} }}", for_children(is_list, each));
    let (peeled, plain) = (pass("A", &format!("{first} {} {last}", descend("A(@);"))), descend("B(@);"));
    let main = dice.pick(&["A(n); B(n);", "B(n); A(n);"]);
    let old = format!("Main(n) {{ {main} }}\n{peeled}{}", pass("B", &format!("{plain} {other}")));
    let (before, after) = dice.pick(&[(true, false), (false, true), (true, true)]);
    let part = |is_wanted: bool, text: &str| if is_wanted { text.to_owned() } else { String::new() };
    let call = format!("{} Both(@); {}", part(before, &first), part(after, &last));
    let mut rest = [part(!after, &last), other];
    dice.shuffle(&mut rest);
    let both = pass("Both", &format!("{} {} {}", part(!before, &first), descend(&call), rest.join(" ")));
    [old, format!("Main(n) {{ {} }}\n{both}", on(&call, "n"))]
}

/// One level of a recursion, written out.
fn unrolling(dice: &mut Dice) -> [String; 2] {
    let body = format!("{} F(@.l); {} F(@.r);", statement(dice), statement(dice));
    let inlined = on(&body, mostly(dice, "@.l", &["@.r", "@"]));
    [body.clone(), body.replacen("F(@.l);", &inlined, 1)]
        .map(|body| format!("Main(n) {{ F(n); }}\n{}", pass("F", &body)))
}

/// Bottom-up rules that replace one constant by another, in one walk.
fn rules(dice: &mut Dice) -> [String; 2] {
    let rule = |dice: &mut Dice| {
        let [from, to, wanted] = [(); 3].map(|()| dice.between(0, 4));
        let (own, child) = (
            dice.pick(&["==", "==", "==", "!="]),
            dice.pick(&["@.l.k ==", "@.r.k ==", "@.l.k !=", "@.r.k <"]),
        );
        let copy = mostly(dice, "", &["@.v = @.l.k;"]);
        format!("if (@.k {own} {from} {} {child} {wanted}) @.k = {to}; {copy}", mostly(dice, "&&", &["||"]))
    };
    let rules = [rule(dice), rule(dice)];
    let walk = |name: &str, work: &str| pass(name, &format!("{name}(@.l); {name}(@.r); {work}"));
    [
        format!("Main(n) {{ A(n); B(n); }}\n{}{}", walk("A", &rules[0]), walk("B", &rules[1])),
        format!("Main(n) {{ Both(n); }}\n{}", walk("Both", &rules.join(" "))),
    ]
}

/// A loop that gathers from the identity, and takes in its first value afterwards.
fn reduction(dice: &mut Dice) -> [String; 2] {
    let (operation, identity) =
        dice.pick(&[("max(#, ?)", i64::MIN), ("min(#, ?)", i64::MAX), ("# + ?", 0), ("# - ?", 0)]);
    let apply = |a: &str, b: &str| operation.replace('#', a).replace('?', b);
    let guard = dice.pick(&["", "if (c.k == 1)", "if (c.k < 2)", "if (x < 3)"]);
    let also = mostly(dice, "", &["c.w = x;", "n.v = c.k;"]);
    let each = format!("for (c in n.kids) {{ {guard} x = {}; {also} }}", apply("x", "c.v"));
    let start = if dice.percent(85) { identity } else { dice.between(0, 1) as i64 };
    [
        format!("Main(n) {{ x = n.v; {each} return x; }}\n"),
        format!("Main(n) {{ x = {start}; {each} return {}; }}\n", apply("n.v", "x")),
    ]
}

/// `min`, `max` and `abs` as branches, also on children that may be nil.
fn extremum(dice: &mut Dice) -> [String; 2] {
    let [a, b] = [(); 2].map(|()| field(dice, &["n", "n.l", "n.r"]));
    let comparison = dice.pick(&["<", "<=", ">", ">="]);
    let (value, branches) = match dice.pick(&["min", "max", "abs"]) {
        "abs" => (
            format!("abs({a})"),
            format!("if ({a} {comparison} {}) x = -{a}; else x = {a};", mostly(dice, "0", &["1", "2"])),
        ),
        which => (format!("{which}({a}, {b})"), format!("if ({a} {comparison} {b}) x = {a}; else x = {b};")),
    };
    let shortcut =
        dice.pick(&["", "if (n.l == nil && n.l.k < 0) x = 7;", "if (n.l == nil && n.l.k < 1) x = 7;"]);
    [
        format!("Main(n) {{ return {value} + 1; }}\n"),
        format!("Main(n) {{ {branches} {shortcut} return x + 1; }}\n"),
    ]
}

/// A loop under a test and one without, as one loop in each branch.
fn loop_in_branches(dice: &mut Dice) -> [String; 2] {
    let (guard, [a, b]) =
        (test(dice, &["n"]), [(); 2].map(|()| on(&statement(dice), dice.pick(&["c", "c", "c", "n"]))));
    let (a, b) = (a + " x += c.k;", b + " y = y * 2 + c.v;");
    let each = |work: &str| format!("for (c in n.kids) {{ {work} }}");
    let main = |work: String| format!("Main(n) {{ x = 0; y = 1; {work} return (x, y); }}\n");
    let alone = mostly(dice, &b, &[&a, ""]);
    [
        main(format!("if ({guard}) {{ {} }} {}", each(&a), each(&b))),
        main(format!("if ({guard}) {{ {} }} else {{ {} }}", each(&format!("{a} {b}")), each(alone))),
    ]
}

/// A loop that a count of the children keeps from the leaves, moved in front of that test.
fn counted(dice: &mut Dice) -> [String; 2] {
    let (start, list) = (mostly(dice, "0", &["1", "-1", "n.k"]), mostly(dice, "n.kids", &["n.l.kids"]));
    let step = mostly(dice, "count += 1;", &["count -= 1;", "count += c.k;", "if (c.k == 1) count += 1;"]);
    let guard = mostly(dice, "", &["if (n.k == 1)"]);
    let is_leaf =
        dice.pick(&["count == 0", "count == 0", "count < 1", "count < 2", "count == 0 || n.k == 2"]);
    let counting = format!("count = {start}; x = n.v; {guard} for (c in {list}) {{ {step} }}");
    let leaf = format!("if ({is_leaf}) {{ n.w = x; return x + 2; }}");
    let each = format!("for (c in n.kids) {{ x = F(c) + x; {} }}", on(&statement(dice), "c"));
    [[&leaf, &each], [&each, &leaf]].map(|[first, second]| {
        format!("Main(n) {{ return F(n); }}\nF(n) {{ {counting} {first} {second} return x; }}\n")
    })
}

/// A search that stops at its first hit, whose test moves into a flag. Some tests are long chains.
fn early_exit(dice: &mut Dice) -> [String; 2] {
    let length = dice.pick(&[1, 1, 2, 50]);
    let guard = (0..length)
        .map(|index| format!("{} - {} == {index}", field(dice, &["n"]), field(dice, &["n.l"])))
        .join(" || ");
    let (hit, other) = (test(dice, &["c"]), on(&statement(dice), "c"));
    let step = |also: &str| format!("if (on != 0 && {hit}) {{ found = c.v; on = 0; }} {also}");
    let (also, start) = (
        mostly(dice, "", &["found += 1;", "on = 1;", "if (c.k == 2) found = 3;"]),
        mostly(dice, "0", &["1"]),
    );
    let result = dice.pick(&[
        "return found;",
        "if (on != 0) return 9; return found;",
        "if (on != 0) return 8; return found;",
    ]);
    [
        format!(
            "Main(n) {{ found = 9; on = 1; if ({guard}) for (c in n.kids) {{ {} }} for (c in n.kids) {{ {other} }} {result} }}\n",
            step(also)
        ),
        format!(
            "Main(n) {{ found = 9; on = {start}; if ({guard}) on = 1; for (c in n.kids) {{ {} {other} }} return found; }}\n",
            step(also)
        ),
    ]
}
