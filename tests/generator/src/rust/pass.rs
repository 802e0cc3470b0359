//! A pass: its design, and its functions, one for each kind of node that it reaches.

use itertools::Itertools;

use super::scope::Scope;
use super::text::mentions;
use super::tree::Tree;
use crate::Dice;

pub(super) struct Pass {
    pub name: &'static str,
    pub style: Style,
    pub output: Output,
    pub parameters: Vec<Parameter>,
    /// Whether it takes its nodes by `&mut`.
    pub writes: bool,
    /// Whether it replaces, inserts and removes nodes.
    pub edits: bool,
    /// The member that it prefers to write.
    pub own: &'static str,
    pub effect: Option<Effect>,
    /// Whether it has a module to itself.
    pub has_module: bool,
    /// Whether it leaves early, skips children, or visits them in another order.
    pub is_irregular: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Function,
    Method,
    Trait,
    /// Methods of a struct that holds its state.
    Collector,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Output {
    Unit,
    Int,
    Float,
    Bool,
    Option,
    Result,
    Pair,
    List,
    Text,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parameter {
    /// A number that changes on the way down.
    Depth,
    /// A number that does not.
    Limit,
    /// A `String` that is given away on the way down.
    Path,
    Counter,
    List,
    /// A `State`, of which the pass prefers this field.
    State(&'static str),
    /// A `&Cell` that nodes may hold too.
    Meter,
}

/// A way to act that a signature does not show.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    /// Through the member of [`Tree::hidden`].
    Member,
    ThreadLocal,
    Static,
    Print,
    Drop,
    Traits,
}

impl Output {
    pub fn ty(self) -> &'static str {
        match self {
            Output::Unit => "()",
            Output::Int => "i64",
            Output::Float => "f64",
            Output::Bool => "bool",
            Output::Option => "Option<i64>",
            Output::Result => "Result<i64, String>",
            Output::Pair => "(i64, i64)",
            Output::List => "Vec<i64>",
            Output::Text => "String",
        }
    }

    pub fn arrow(self) -> String {
        if self == Output::Unit { String::new() } else { format!(" -> {}", self.ty()) }
    }
}

impl Parameter {
    pub fn declaration(self) -> (&'static str, &'static str) {
        match self {
            Parameter::Depth => ("depth", "i64"),
            Parameter::Limit => ("limit", "i64"),
            Parameter::Path => ("path", "String"),
            Parameter::Counter => ("counter", "&mut i64"),
            Parameter::List => ("out", "&mut Vec<i64>"),
            Parameter::State(_) => ("state", "&mut State"),
            Parameter::Meter => ("meter", "&Cell<i64>"),
        }
    }
}

impl Pass {
    /// The name of its trait, or of the struct that holds its state.
    pub fn type_name(&self) -> String {
        format!("{}{}", self.name[..1].to_uppercase(), &self.name[1..])
    }

    pub fn function(&self, tree: &Tree, kind: usize) -> String {
        match self.style {
            Style::Function if self.has_module && kind == 0 => "descend".to_owned(),
            Style::Function | Style::Collector if kind > 0 => {
                format!("{}_{}", self.name, tree.kinds[kind].name.to_lowercase())
            }
            _ => self.name.to_owned(),
        }
    }

    pub fn reference(&self) -> &'static str {
        if self.writes { "&mut " } else { "&" }
    }
}

/// Writes the functions of one pass.
pub(super) struct Writer<'a> {
    pub dice: &'a mut Dice,
    pub tree: &'a Tree,
    pub pass: &'a Pass,
    /// The kinds that some call has reached.
    pub reached: Vec<usize>,
    /// The name of the node in the function at hand.
    pub node: &'static str,
    /// The name of the variable in which that function gathers its result.
    pub total: &'static str,
    /// Whether that variable has been changed since it was declared.
    pub has_changed_total: bool,
}

/// The items of a pass. `visibility` is that of what the site names.
pub(super) fn items(dice: &mut Dice, tree: &Tree, pass: &Pass, visibility: &str) -> String {
    let mut writer =
        Writer { dice, tree, pass, reached: vec![0], node: "", total: "", has_changed_total: false };
    let (mut items, mut done) = (Vec::new(), 0);
    let (name, arrow) = (pass.type_name(), pass.output.arrow());
    if pass.style == Style::Trait {
        let parameters = pass
            .parameters
            .iter()
            .map(|own| own.declaration())
            .map(|(name, ty)| format!(", {name}: {ty}"))
            .join("");
        items.push(format!(
            "{visibility}trait {name} {{\nfn {}({}self{parameters}){arrow};\n}}\n",
            pass.name,
            pass.reference()
        ));
    }
    if pass.style == Style::Collector {
        items.push(format!("#[derive(Default)]\n{visibility}struct {name} {{\n{visibility}sum: i64,\n{visibility}found: Vec<i64>,\n}}\n"));
    }
    while let Some(&kind) = writer.reached.get(done) {
        items.push(writer.function(kind, if done == 0 { visibility } else { "" }));
        done += 1;
    }
    items.join("\n")
}

impl Writer<'_> {
    fn function(&mut self, kind: usize, visibility: &str) -> String {
        let (pass, tree) = (self.pass, self.tree);
        let is_method = matches!(pass.style, Style::Method | Style::Trait);
        self.node = if is_method { "self" } else { self.dice.pick(&["node", "node", "tree", "n"]) };
        self.total = self.dice.pick(&["total", "total", "acc", "result"]);
        let numbers = pass.parameters.iter().filter(|own| matches!(own, Parameter::Depth | Parameter::Limit));
        let ints = numbers.map(|own| own.declaration().0.to_owned()).collect();
        let body = self.body(
            kind,
            Scope { ints, nodes: vec![self.node.to_owned()], may_return: true, ..Scope::default() },
        );
        let declared =
            |name: &str, ty: &str| format!("{}{name}: {ty}", if mentions(&body, name) { "" } else { "_" });
        let node = if is_method {
            format!("{}self", pass.reference())
        } else {
            declared(self.node, &format!("{}{}", pass.reference(), tree.ty(kind)))
        };
        let others = pass.parameters.iter().map(|own| own.declaration()).map(|(name, ty)| declared(name, ty));
        let parameters = (pass.style == Style::Collector)
            .then(|| "&mut self".to_owned())
            .into_iter()
            .chain([node])
            .chain(others)
            .join(", ");
        let generics = tree.generics("'a", "T: Copy + Into<i64>");
        let (name, arrow, ty) = (pass.function(tree, kind), pass.output.arrow(), tree.ty(kind));
        let rest = format!("({parameters}){arrow} {{\n{body}}}\n");
        match pass.style {
            Style::Function => format!("{visibility}fn {name}{generics}{rest}"),
            Style::Method => format!("impl{generics} {ty} {{\n{visibility}fn {name}{rest}}}\n"),
            Style::Trait => format!("impl{generics} {} for {ty} {{\nfn {name}{rest}}}\n", pass.type_name()),
            Style::Collector => {
                format!("impl {} {{\n{visibility}fn {name}{generics}{rest}}}\n", pass.type_name())
            }
        }
    }

    /// Statements that gather the result in a variable, which is their value.
    pub fn gathering(
        &mut self,
        scope: &Scope,
        statements: impl FnOnce(&mut Self, Scope) -> String,
    ) -> String {
        let (total, output) = (self.total, self.pass.output);
        let first = match output {
            Output::Unit => return statements(self, scope.clone()),
            Output::Int | Output::Option | Output::Result => format!(": i64 = {}", self.int(scope)),
            Output::Pair => format!(": (i64, i64) = ({}, 0)", self.int(scope)),
            Output::Float => format!(" = 0.1 * ({} + 1) as f64", self.int(scope)),
            Output::Bool => format!(" = {}", self.condition(scope)),
            Output::List => self.dice.pick(&[": Vec<i64> = Vec::new()", " = vec![1i64]"]).to_owned(),
            Output::Text => " = String::new()".to_owned(),
        };
        let first = if first.len() > 8 && self.dice.percent(50) { first.replace(": i64", "") } else { first };
        self.has_changed_total = false;
        let statements = statements(self, Scope { has_total: true, ..scope.clone() });
        let last = match output {
            Output::Option => format!("Some({total})"),
            Output::Result => format!("Ok({total})"),
            Output::Int if self.dice.percent(30) => format!("{total} + 1"),
            _ => total.to_owned(),
        };
        format!(
            "let {}{total}{first};\n{statements}{last}\n",
            if self.has_changed_total { "mut " } else { "" }
        )
    }

    /// The variable that gathers the result, for a statement that changes it.
    pub fn changed_total(&mut self) -> &'static str {
        self.has_changed_total = true;
        self.total
    }

    /// A result that needs no child.
    pub fn result(&mut self, scope: &Scope) -> String {
        match self.pass.output {
            Output::Unit => String::new(),
            Output::Int => self.int(scope),
            Output::Float => self.dice.pick(&["0.3", "-0.0", "1e16"]).to_owned(),
            Output::Bool => self.dice.pick(&["true", "false"]).to_owned(),
            Output::Option if self.dice.percent(50) => "None".to_owned(),
            Output::Option => format!("Some({})", self.int(scope)),
            Output::Result if self.dice.percent(50) => {
                format!("Err(format!(\"bad {{}}\", {}))", self.int(scope))
            }
            Output::Result => format!("Ok({})", self.int(scope)),
            Output::Pair => format!("({}, {})", self.int(scope), self.int(scope)),
            Output::List => format!("vec![{}]", self.int(scope)),
            Output::Text => format!("format!(\"<{{}}>\", {})", self.int(scope)),
        }
    }

    /// `return`, with a result if the pass has one.
    pub fn exit(&mut self, scope: &Scope) -> String {
        format!("return {}", self.result(scope)).trim_end().to_owned()
    }
}
