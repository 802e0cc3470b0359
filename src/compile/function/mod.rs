//! Writes the Rust functions: one for each traversal, and `run`.

mod arms;
mod borrows;
mod call;
mod each;
mod locals;
mod order;
mod route;
mod select;
mod statement;
mod value;

use std::collections::BTreeMap;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::{ElementId, Function, FunctionId, LocalId, MemberId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use self::borrows::{Peek, Resource};
use self::locals::Usage;
use self::route::{Reach, Route};
pub use self::value::owned_literal;
use super::code::{Code, block, call, lines, list, text, tuple};
use super::interface::{argument_type, owned_type};
use super::names::Scope;
use super::specialize::{Target, specialize};
use super::{Needs, Unit};

/// `run`, and then every function that it reaches, in source order.
pub fn functions(unit: &Unit) -> (Vec<Code>, Needs) {
    // Only a module that forks has the weights that tell a light subtree. Some arms turn out to run in turn.
    let mut needs = Needs { has_light: unit.summaries[unit.program.entry].is_parallel, ..Needs::default() };
    let mut code = functions_for(unit, Target::Node, &mut needs);
    if needs.has_light && !needs.forks {
        needs = Needs::default();
        code = functions_for(unit, Target::Node, &mut needs);
    }
    (code, needs)
}

/// The same for a tree that is too small for any fork.
pub fn sequential_functions(unit: &Unit, needs: &mut Needs) -> Vec<Code> {
    functions_for(unit, Target::Light, needs)
}

fn functions_for(unit: &Unit, root: Target, needs: &mut Needs) -> Vec<Code> {
    let entry = unit.program.entry;
    let mut written = BTreeMap::new();
    let mut pending = vec![(entry, unit.target_below(root, entry))];
    pending.extend(unit.results_on_nil(entry).is_none().then_some((entry, Target::Nil)));
    while let Some((id, target)) = pending.pop() {
        written.entry((id, target)).or_insert_with(|| {
            let function = specialize(&unit.program.functions[id], target);
            let mut writer = Writer::new(unit, id, &function, target, needs);
            let code = writer.function();
            pending.append(&mut writer.callees);
            code
        });
    }
    let run = Writer::new(unit, entry, &unit.program.functions[entry], root, needs).run();
    [run].into_iter().chain(written.into_values()).collect()
}

impl Unit<'_> {
    /// The version of a function that is called on a node from code for `caller`.
    fn target_below(&self, caller: Target, callee: FunctionId) -> Target {
        if caller == Target::Light && self.summaries[callee].is_parallel {
            Target::Light
        } else {
            Target::Node
        }
    }
}

/// The state of writing one function.
struct Writer<'a> {
    unit: &'a Unit<'a>,
    id: FunctionId,
    function: &'a Function,
    target: Target,
    needs: &'a mut Needs,
    callees: Vec<(FunctionId, Target)>,

    scope: Scope,
    node: String,
    locals: IndexVec<LocalId, String>,
    elements: IndexVec<ElementId, String>,
    /// What a child is called once it is known not to be nil.
    children: FxHashMap<Option<MemberId>, String>,

    /// The locals that have a `let` in the blocks that are open.
    declared: FxHashSet<LocalId>,
    /// The parameters that stay a `&str`.
    borrowed: FxHashSet<LocalId>,
    /// The loop variables that hold an index, with the way to their node.
    counted: FxHashMap<ElementId, Route>,
    /// The reads that were made before a fork, with the variables that keep them.
    peeked: BTreeMap<Peek, String>,
    /// The members that were borrowed one by one for closures, with the variables that refer to them.
    split: BTreeMap<(Option<ElementId>, MemberId), String>,
    /// What the loops that are open have borrowed, each with whether it is for writing.
    held: Vec<(Resource, bool)>,
}

impl<'a> Writer<'a> {
    fn new(
        unit: &'a Unit,
        id: FunctionId,
        function: &'a Function,
        target: Target,
        needs: &'a mut Needs,
    ) -> Self {
        let mut scope = Scope::of_values();
        for callee in function.calls().into_iter().map(|call| call.callee).chain([id]) {
            scope.reserve(&unit.names.functions[callee]);
            scope.reserve(&unit.names.light_functions[callee]);
            scope.reserve(&unit.names.nil_functions[callee]);
        }
        Self {
            unit,
            id,
            function,
            target,
            needs,
            callees: Vec::new(),
            node: scope.fresh(&function.node),
            locals: locals::names(unit.program, function, &mut scope),
            elements: function.elements.iter().map(|element| scope.fresh(element)).collect(),
            scope,
            children: FxHashMap::default(),
            declared: function.parameters.iter().copied().collect(),
            borrowed: FxHashSet::default(),
            counted: FxHashMap::default(),
            peeked: BTreeMap::new(),
            split: BTreeMap::new(),
            held: Vec::new(),
        }
    }

    fn function(&mut self) -> Code {
        let (function, summary) = (self.function, self.unit.summaries[self.id]);
        let on_node = self.target != Target::Nil;
        let (usage, mut parameters, mut body) = (Usage::of(&function.body), Vec::new(), Vec::new());
        if on_node {
            parameters.push(text(format!(
                "{}: &{}Node",
                self.node,
                if summary.writes_tree { "mut " } else { "" }
            )));
            body.extend(summary.is_recursive.then(|| self.stack_check()));
            let may_fork = self.target == Target::Node && self.needs.has_light && summary.is_parallel;
            body.extend((may_fork && summary.is_recursive).then(|| self.weight_check()));
        }
        for &parameter in &function.parameters {
            let (name, is_assigned) = (&self.locals[parameter], usage.assigns(parameter, 0));
            let is_string = function.locals[parameter].ty == Type::String;
            if is_string && is_assigned {
                body.push(text(format!("let mut {name} = {name}.to_owned();")));
            } else if is_string {
                self.borrowed.insert(parameter);
            }
            parameters.push(
                text(if is_assigned && !is_string { "mut " } else { "" }).append(self.parameter(parameter)),
            );
        }
        parameters.extend(summary.calls_host.then(|| text("host: &impl Host")));
        parameters.extend((summary.traverses && on_node).then(|| text("stack: Stack")));
        let statements = self.block(&function.body, true);
        self.needs.lints.bind((summary.traverses && on_node).then_some("stack"), &lines(statements.clone()));
        body.extend(statements);

        let (body, lints) = (lines(body), &mut self.needs.lints);
        let own = [(on_node, &*self.node), (summary.calls_host, "host")];
        lints.bind(own.into_iter().filter_map(|(is_bound, name)| is_bound.then_some(name)), &body);
        for &parameter in &function.parameters {
            lints.unused_assignments |= usage.assigns(parameter, 0);
            lints.unused_variables |= !usage.reads(parameter, 0)
                && (usage.assigns(parameter, 0) || !(on_node && summary.is_recursive));
        }
        function.body.walk(&mut |statement| lints.check(statement));

        let name = self.unit.names.function(self.id, self.target);
        let code = block(self.signature(&format!("fn {name}"), parameters), body);
        let above = self
            .comments(&function.comments.leading)
            .into_iter()
            .chain(self.comments(&function.comments.trailing));
        lines(above.filter(|_| self.target == Target::Node).chain([code]))
    }

    /// Makes the same call again on a stack with room, once in so many levels.
    fn stack_check(&mut self) -> Code {
        let again = self.on_node(self.id, &self.node.clone(), self.own_arguments());
        let grow = call("return Stack::grow", [text("move |stack| ").append(again)]).append(";");
        block(text("let Some(stack) = stack.deeper() else"), grow).append(";")
    }

    /// Leaves a light subtree to the version without forks, which is faster.
    fn weight_check(&mut self) -> Code {
        let light = self.on_target(self.id, Target::Light, &self.node.clone(), self.own_arguments());
        block(text(format!("if is_light({})", self.node)), text("return ").append(light).append(";"))
    }

    /// The public entry.
    fn run(&mut self) -> Code {
        let (program, summary) = (self.unit.program, self.unit.summaries[self.id]);
        let mut parameters = vec![text("root: impl Into<Option<&'a mut Node>>")];
        parameters.extend(self.function.parameters.iter().map(|&parameter| self.parameter(parameter)));
        parameters.extend((!program.externs.is_empty()).then(|| text("host: &impl Host")));

        let (root, forks) = ("root".to_owned(), self.needs.forks && self.target == Target::Node);
        let detour = (forks && self.unit.for_small_trees.is_some()).then(|| self.small_tree_check());
        let option = if detour.is_some() { "root" } else { "root.into()" };
        let reach = Reach { guard: Some((option.into(), root.clone())), node: root.clone(), reference: root };
        let start = |writer: &mut Self, entry, root: &str, arguments| {
            let walk = writer.on_node(entry, root, arguments);
            match (forks, summary.traverses) {
                (true, _) => call("start", [text(root), text("|root, stack| ").append(walk)]),
                (false, true) => call("Stack::begin", [text("|stack| ").append(walk)]),
                (false, false) => walk,
            }
        };
        let walk = if self.function.results.is_empty() {
            reach.unless_nil(start(self, self.id, "root", self.own_arguments()).append(";"))
        } else {
            self.choose(self.id, &reach, self.own_arguments(), true, start)
        };
        self.needs.lints.unused_variables |= !program.externs.is_empty() && !summary.calls_host;
        let heading =
            format!("/// Runs `{}` on a tree: `&mut node`, or `None` for the empty one.", self.function.name);
        lines([
            text(heading),
            block(self.signature("pub fn run<'a>", parameters), lines(detour.into_iter().chain([walk]))),
        ])
    }

    /// Leaves a tree that would not fork to the version with fewer walks.
    fn small_tree_check(&self) -> Code {
        let host = (!self.unit.program.externs.is_empty()).then(|| text("host"));
        let arguments = [text("root")].into_iter().chain(self.own_arguments()).chain(host);
        let small = call("return super::small_trees::run", arguments).append(";");
        lines([
            text("let mut root = root.into();"),
            block(text("if root.as_deref_mut().map_or(true, Node::is_small)"), small),
        ])
    }

    fn signature(&self, head: &str, parameters: Vec<Code>) -> Code {
        let results = self.function.results.iter().map(|&ty| text(owned_type(ty))).collect_vec();
        let results = if results.is_empty() { Code::nil() } else { text(" -> ").append(tuple(results)) };
        list(format!("{head}("), parameters, ")").append(results)
    }

    fn parameter(&self, parameter: LocalId) -> Code {
        text(format!("{}: {}", self.locals[parameter], argument_type(self.function.locals[parameter].ty)))
    }

    fn own_arguments(&self) -> Vec<Code> {
        self.function.parameters.iter().map(|&parameter| text(&self.locals[parameter])).collect()
    }
}
