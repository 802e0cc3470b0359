//! Chooses the passes of a program, and writes the function that runs them.

use itertools::Itertools;

use super::pass::{self, Effect, Output, Parameter, Pass, Style};
use super::text::mentions;
use super::tree::{Content, INTS, Tree};
use crate::Dice;

const NAMES: [&str; 8] = ["measure", "gather", "inspect", "tally", "polish", "audit", "survey", "rank"];

const MACROS: [(&str, &str); 3] = [
    ("twice", "($value:expr) => {\n2 * $value\n};"),
    ("bump", "($place:expr, $by:expr) => {\n$place += $by\n};"),
    ("trace", "($value:expr) => {\nprintln!(\"traced {}\", $value)\n};"),
];

/// The site, as far as it has been written.
#[derive(Default)]
struct Site {
    statements: String,
    /// What it returns: each a name, an expression and a type.
    results: Vec<(String, String, &'static str)>,
    /// The variables of state that it has declared.
    state: Vec<(String, Parameter)>,
}

/// All that follows the module `tree`, and the function `trial`.
pub(super) fn program(tree: &Tree, dice: &mut Dice) -> (String, String) {
    let passes = designs(tree, dice);
    let writes = passes.iter().any(|pass| pass.writes);
    let reference = if writes { "&mut " } else { "&" };
    // The tree is a parameter, a field of one, or a variable that the site owns.
    let (root, holder) = dice.pick(&[
        ("root", ""),
        ("root", ""),
        ("root", ""),
        ("document.root", "Document"),
        ("owned", "owned"),
    ]);
    let (mut site, mut items) = (Site::default(), Vec::new());
    let is_in_line = dice.percent(25);
    for pass in &passes {
        let visibility = if pass.has_module { "pub " } else { dice.pick(&["", "", "", "pub "]) };
        let mut text = pass::items(dice, tree, pass, visibility);
        let borrowed =
            if holder.is_empty() { root.to_owned() } else { format!("{}{root}", pass.reference()) };
        let module = if pass.has_module { format!("{}_pass::", pass.name) } else { String::new() };
        if (!pass.parameters.is_empty() || pass.style == Style::Collector) && dice.percent(30) {
            let (wrapper, ty) = wrapper(dice, tree, pass, visibility);
            let k = if wrapper.contains(", k: i64") { ", k" } else { "" };
            text += &wrapper;
            let meter = if pass.parameters.contains(&Parameter::Meter) { ", meter" } else { "" };
            site.add(pass.name, format!("{module}run_{}({borrowed}{k}{meter})", pass.name), ty, is_in_line);
        } else {
            if pass.has_module && pass.style == Style::Trait {
                items.push(format!("use {module}{};\n", pass.type_name()));
            }
            let call = site.call(dice, tree, pass, &module, root, &borrowed);
            site.run(dice, pass, call, is_in_line);
        }
        site.between(dice, root);
        items.push(if pass.has_module {
            format!("mod {}_pass {{\nuse crate::tree::*;\n\n{}}}\n", pass.name, with_constants(dice, text))
        } else {
            text
        });
    }
    let (modules, own): (Vec<_>, Vec<_>) = items.into_iter().partition(|item| item.starts_with("mod "));
    let (function, trial) = site.finish(dice, tree, reference, holder);
    let body = format!(
        "{}\n{}",
        with_constants(dice, format!("{function}\n{}", own.join("\n"))),
        modules.join("\n")
    );
    let used = MACROS.iter().filter(|(name, _)| mentions(&body, name));
    let macros = used.map(|(name, rules)| format!("macro_rules! {name} {{\n{rules}\n}}\n\n")).join("");
    (format!("use tree::*;\n\n{macros}{}\n", body.trim_end()), trial)
}

fn designs(tree: &Tree, dice: &mut Dice) -> Vec<Pass> {
    let mut names = NAMES;
    dice.shuffle(&mut names);
    let all = [Effect::ThreadLocal, Effect::Static, Effect::Print, Effect::Drop, Effect::Traits];
    let mut effects = (0..dice.pick(&[0, 0, 0, 1, 2])).map(|_| dice.pick(&all)).collect_vec();
    effects.extend(tree.hidden.iter().flat_map(|_| [Effect::Member; 2]));
    let (may_write, usual) = (
        tree.is_owned && dice.percent(55),
        dice.pick(&[Style::Function, Style::Function, Style::Method, Style::Trait]),
    );
    let count = dice.pick(&[2, 2, 2, 3, 3, 4, 5]);
    let design = |(index, name): (usize, &'static str)| {
        use Output::{Bool, Float, Int, List, Option, Pair, Result, Text, Unit};
        let writes = may_write && dice.percent(60);
        let output = dice.pick(&[
            Unit, Unit, Unit, Unit, Int, Int, Int, Int, Float, Bool, Option, Result, Pair, List, Text,
        ]);
        let style = if dice.percent(75) {
            usual
        } else {
            dice.pick(&[Style::Function, Style::Method, Style::Trait, Style::Collector])
        };
        let gathers = [Parameter::Counter, Parameter::List, Parameter::State(["low", "high"][index % 2])];
        let optional = [
            (Parameter::Depth, 30),
            (Parameter::Limit, 15),
            (Parameter::Path, 4),
            (dice.pick(&gathers), if output == Unit && !writes { 100 } else { 15 }),
            (Parameter::Meter, if tree.hidden == Some(Content::SharedCell) { 40 } else { 2 }),
        ];
        Pass {
            name,
            style,
            output,
            parameters: optional.into_iter().filter(|own| dice.percent(own.1)).map(|own| own.0).collect(),
            writes,
            edits: writes && dice.percent(25),
            own: INTS[index % INTS.len()],
            effect: dice.try_pick(&effects).filter(|_| dice.percent(55)),
            has_module: dice.percent(10),
            is_irregular: dice.percent(if matches!(output, Bool | Option | Result) { 80 } else { 25 }),
        }
    };
    names.into_iter().take(count).enumerate().map(design).collect()
}

/// Adds the private items that the code of one module uses. Other modules have others of the same names.
fn with_constants(dice: &mut Dice, mut code: String) -> String {
    if mentions(&code, "weigh") {
        code += &format!("\nfn weigh(value: i64) -> i64 {{\nvalue % {} + 1\n}}\n", dice.between(2, 9));
    }
    if mentions(&code, "BIAS") {
        code += &format!("\nconst BIAS: i64 = {};\n", dice.between(1, 9));
    }
    code
}

/// A function that sets up the state of a pass and runs it, and the type of its result.
fn wrapper(dice: &mut Dice, tree: &Tree, pass: &Pass, visibility: &str) -> (String, &'static str) {
    let mut inner = Site::default();
    let call = inner.call(dice, tree, pass, "", "start", "start");
    inner.run(dice, pass, call, false);
    inner.return_state();
    let (value, ty) = match &inner.results[..] {
        [] => (String::new(), "()"),
        [(_, value, ty)] => (format!("{value}\n"), *ty),
        all => (
            format!(
                "format!(\"{}\", {})\n",
                "{:?}".repeat(all.len()),
                all.iter().map(|own| &own.1).join(", ")
            ),
            "String",
        ),
    };
    let text = format!(
        "\n{visibility}fn run_{}{}(start: {}{}{}{}){} {{\n{}{value}}}\n",
        pass.name,
        tree.generics("'a", "T: Copy + Into<i64>"),
        pass.reference(),
        tree.ty(0),
        if mentions(&inner.statements, "k") { ", k: i64" } else { "" },
        if pass.parameters.contains(&Parameter::Meter) { ", meter: &Cell<i64>" } else { "" },
        if ty == "()" { String::new() } else { format!(" -> {ty}") },
        inner.statements,
    );
    (text, ty)
}

impl Site {
    /// Declares the state of a pass, and gives the call that starts it.
    fn call(
        &mut self,
        dice: &mut Dice,
        tree: &Tree,
        pass: &Pass,
        module: &str,
        root: &str,
        borrowed: &str,
    ) -> String {
        let mut arguments =
            pass.parameters.iter().map(|&parameter| self.argument(dice, parameter)).collect_vec();
        let name = pass.function(tree, 0);
        if matches!(pass.style, Style::Method | Style::Trait) {
            return format!("{root}.{name}({})", arguments.join(", "));
        }
        arguments.insert(0, borrowed.to_owned());
        if pass.style == Style::Function {
            return format!("{module}{name}({})", arguments.join(", "));
        }
        let collector = format!("{}_state", pass.name);
        self.statements += &format!("let mut {collector} = {module}{}::default();\n", pass.type_name());
        format!("{collector}.{name}({})", arguments.join(", "))
    }

    fn argument(&mut self, dice: &mut Dice, parameter: Parameter) -> String {
        let (first, is_shared) = match parameter {
            Parameter::Depth | Parameter::Limit => {
                let earlier = self.results.iter().filter(|(name, value, ty)| name == value && *ty == "i64");
                let earlier = dice
                    .try_pick(&earlier.map(|own| own.0.clone()).collect_vec())
                    .filter(|_| dice.percent(15));
                return earlier.unwrap_or_else(|| dice.pick(&["0", "1", "k", "k + 1"]).to_owned());
            }
            Parameter::Path => return "String::new()".to_owned(),
            Parameter::Meter => return "meter".to_owned(),
            Parameter::Counter => ("0", dice.percent(15)),
            Parameter::List => ("Vec::new()", dice.percent(20)),
            Parameter::State(_) => ("State::default()", dice.percent(70)),
        };
        let earlier =
            self.state.iter().find(|own| is_shared && own.1.declaration() == parameter.declaration());
        let name = earlier.map(|own| own.0.clone()).unwrap_or_else(|| {
            let name = format!("{}{}", parameter.declaration().0, ["", "2", "3", "4", "5"][self.state.len()]);
            self.statements += &format!("let mut {name} = {first};\n");
            self.state.push((name.clone(), parameter));
            name
        });
        format!("&mut {name}")
    }

    fn run(&mut self, dice: &mut Dice, pass: &Pass, call: String, is_in_line: bool) {
        match (pass.output, dice.between(0, 24)) {
            (Output::Unit, 0) => self.statements += &format!("if k > 2 {{\n{call};\n}}\n"),
            (Output::Int, 0) => {
                self.add(pass.name, format!("if k > 2 {{ {call} }} else {{ 0 }}"), "i64", false)
            }
            (Output::Int, 1..=3) => self.add(pass.name, format!("{call} * 2 + k"), "i64", is_in_line),
            (output, 4) if output != Output::Unit => {
                self.add(pass.name, format!("format!(\"{{:?}}\", {call})"), "String", is_in_line)
            }
            (output, _) => {
                self.add(pass.name, call, output.ty(), is_in_line && pass.style != Style::Collector)
            }
        }
        if pass.style == Style::Collector {
            self.results.push((format!("{}_sum", pass.name), format!("{}_state.sum", pass.name), "i64"));
            self.results.push((
                format!("{}_found", pass.name),
                format!("{}_state.found", pass.name),
                "Vec<i64>",
            ));
        }
    }

    /// Evaluates a call now, or in the expression that the site returns.
    fn add(&mut self, name: &str, call: String, ty: &'static str, is_in_line: bool) {
        let name = format!("{name}ed");
        if ty == "()" {
            self.statements += &format!("{call};\n");
        } else if is_in_line {
            self.results.push((name, call, ty));
        } else {
            self.statements += &format!("let {name} = {call};\n");
            self.results.push((name.clone(), name, ty));
        }
    }

    /// Now and then, code between two passes.
    fn between(&mut self, dice: &mut Dice, root: &str) {
        let name = format!("middle{}", self.results.len());
        match dice.between(0, 39) {
            0..=1 => self.add(&name, format!("{root}.weight()"), "i64", false),
            2..=4 => self.add(&name, "k * 3".to_owned(), "i64", false),
            5 => self.statements += "note(k);\n",
            6 => self.statements += "assert!(k != 7);\n",
            7 => self.statements += "tick(k);\n",
            _ => {}
        }
    }

    fn return_state(&mut self) {
        for (name, parameter) in &self.state {
            self.results.push((name.clone(), name.clone(), &parameter.declaration().1["&mut ".len()..]));
        }
    }

    /// The function `site`, and the function `trial` that calls it.
    fn finish(mut self, dice: &mut Dice, tree: &Tree, reference: &str, holder: &str) -> (String, String) {
        self.return_state();
        if holder == "owned" {
            self.results.push(("shape".to_owned(), "format!(\"{owned:?}\")".to_owned(), "String"));
        }
        let (mut items, results) = (String::new(), &self.results);
        let (ty, value, shown) = if results.len() > 10 || dice.percent(30) {
            let fields = results.iter().map(|(name, _, ty)| format!("pub {name}: {ty},\n")).join("");
            items += &format!("pub struct Report {{\n{fields}}}\n\n");
            let values = results.iter().map(|(name, value, _)| {
                if name == value { format!("{name},\n") } else { format!("{name}: {value},\n") }
            });
            (
                "Report".to_owned(),
                format!("Report {{\n{}}}", values.format("")),
                results.iter().map(|own| own.0.clone()).collect_vec(),
            )
        } else {
            let tuple = |parts: Vec<&str>| {
                format!("({}{})", parts.join(", "), if parts.len() == 1 { "," } else { "" })
            };
            let (types, values) = results.iter().map(|own| (own.2, own.1.as_str())).unzip();
            (tuple(types), tuple(values), (0..results.len()).map(|index| index.to_string()).collect())
        };
        let (body, root) = (format!("{}{value}\n", self.statements), tree.ty(0));
        let (parameter, argument) = match holder {
            "" => (format!("root: {reference}{root}"), "&mut document.0"),
            "owned" => {
                (format!("{}owned: {root}", &reference[1..]), "mem::replace(&mut document.0, Node::leaf(0))")
            }
            _ => {
                items +=
                    &format!("pub struct Document{} {{\npub root: {root},\n}}\n\n", tree.generics("'a", "T"));
                (format!("document: {reference}Document{}", tree.generics("'a", "T")), "&mut document")
            }
        };
        let unused = |name| if mentions(&body, name) { "" } else { "_" };
        let generics = tree.generics("'a", "T: Copy + Into<i64> + std::fmt::Debug");
        items += &format!(
            "pub fn site{generics}({parameter}, {}k: i64, {}meter: &Cell<i64>) -> {ty} {{\n{body}}}\n",
            unused("k"),
            unused("meter")
        );
        let (document, field) =
            if holder == "Document" { ("Document { root }", "root") } else { ("(root,)", "0") };
        let shown = shown.iter().map(|name| format!("&results.{name} as &dyn std::fmt::Debug, ")).join("");
        let trial = format!(
            "#[allow(warnings)]\npub fn trial(random: &mut crate::Random) -> String {{\n\
             let depth = random.below(4);\nlet root = tree::grow0(random, depth);\nlet mut document = {document};\n\
             TICKS.set(0);\nCLOCK.store(0, Relaxed);\n\
             let results = site({argument}, random.int(), &random.cells[0]);\n\
             format!(\"{{:?}}\", &[{shown}&document.{field} as &dyn std::fmt::Debug, &random.cells, &TICKS.get(), &CLOCK][..])\n}}\n"
        );
        (items, trial)
    }
}
