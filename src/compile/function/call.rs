//! Traversal calls. The caller tests the node for nil, and takes the callee's results for nil
//! from a constant where it can.

use itertools::Itertools;
use retreet_grammar::{Call, FunctionId, Type, ValueKind};

use super::Writer;
use super::route::Reach;
use super::value::{owned_literal, typed_literal};
use crate::compile::code::{Code, block, call, lines, text, tuple};
use crate::compile::specialize::Target;

impl Writer<'_> {
    /// A call whose results are dropped. On nil it would do nothing.
    pub(super) fn call_for_effect(&mut self, call: &Call, out: &mut Vec<Code>) {
        let (reach, arguments) = self.prepare(call, false, out);
        let statement = self.on_node(call.callee, &reach.reference, arguments).append(";");
        out.push(reach.unless_nil(statement));
    }

    /// A call as an expression. What has to run before it goes to `out`.
    pub(super) fn call_for_results(&mut self, call: &Call, out: &mut Vec<Code>) -> Code {
        let constants = self.unit.results_on_nil(call.callee);
        if self.target == Target::Nil {
            // Constant results need no arguments, which may have been all that used a variable.
            self.needs.lints.unused_variables |= constants.is_some() && !call.arguments.is_empty();
            return match constants {
                Some(constants) => tuple(constants.into_iter().map(|it| text(typed_literal(it)))),
                None => self.on_nil(call.callee, call.arguments.iter().map(|it| self.argument(it)).collect()),
            };
        }
        let (reach, arguments) = self.prepare(call, constants.is_none(), out);
        // Before edition 2021, a closure that reads `n.v` captures all of `n`, while `n.l` is borrowed.
        let mut reads_tree = false;
        for argument in &call.arguments {
            argument.walk(&mut |value| reads_tree |= matches!(value.kind, ValueKind::Field(..)));
        }
        let is_borrowed =
            self.unit.summaries[call.callee].writes_tree || self.held.iter().any(|&(_, writes)| writes);
        let may_capture = !(reads_tree && is_borrowed);
        self.choose(call.callee, &reach, arguments, may_capture, Self::on_node)
    }

    /// The callee's results for a node that may be nil. With `may_capture`, the call may stand in a closure.
    pub(super) fn choose(
        &mut self,
        callee: FunctionId,
        reach: &Reach,
        arguments: Vec<Code>,
        may_capture: bool,
        on_node: impl FnOnce(&mut Self, FunctionId, &str, Vec<Code>) -> Code,
    ) -> Code {
        let some = on_node(self, callee, &reach.reference, arguments.clone());
        let Some((option, name)) = &reach.guard else { return some };
        let none = match self.unit.results_on_nil(callee) {
            Some(constants) => {
                let none = tuple(constants.iter().map(|it| text(owned_literal(it))));
                if may_capture && constants.iter().all(|constant| constant.ty() != Type::String) {
                    return call(
                        &format!("{option}.map_or"),
                        [none, text(format!("|{name}| ")).append(some)],
                    );
                }
                none
            }
            None => self.on_nil(callee, arguments),
        };
        let arms = [text(format!("Some({name}) => ")).append(some), text("None => ").append(none)];
        block(text(format!("match {option}")), lines(arms.map(|arm| arm.append(","))))
    }

    /// The node and the arguments. An argument goes into a variable first if it reads what the
    /// callee borrows, or if it would be written out twice.
    fn prepare(&mut self, call: &Call, has_nil_call: bool, out: &mut Vec<Code>) -> (Reach, Vec<Code>) {
        let (route, callee) = (self.route(&call.node), &self.unit.program.functions[call.callee]);
        let writes = self.unit.summaries[call.callee].writes_tree;
        let reach = if writes { self.reach_mut(&route) } else { self.reach(&route) };
        let arguments = call.arguments.iter().zip(&callee.parameters).map(|(value, &parameter)| {
            // Rust lets an argument copy from the very variable that the call borrows.
            let is_copied = route.hops.is_empty() && value.ty != Type::String;
            let conflicts = writes && !is_copied && self.reads(value, route.resource(None));
            let is_short =
                matches!(value.kind, ValueKind::Literal(_) | ValueKind::Local(_) | ValueKind::Field(..));
            let repeats = has_nil_call && reach.guard.is_some() && !is_short;
            if !conflicts && !repeats {
                return self.argument(value);
            }
            let name = self.scope.fresh(&callee.locals[parameter].name);
            out.push(text(format!("let {name} = ")).append(self.initial(value)).append(";"));
            text(if value.ty == Type::String { format!("&{name}") } else { name })
        });
        let arguments = arguments.collect_vec();
        (reach, arguments)
    }

    pub(super) fn on_node(&mut self, callee: FunctionId, node: &str, arguments: Vec<Code>) -> Code {
        self.on_target(callee, self.unit.target_below(self.target, callee), node, arguments)
    }

    pub(super) fn on_target(
        &mut self,
        callee: FunctionId,
        target: Target,
        node: &str,
        mut arguments: Vec<Code>,
    ) -> Code {
        let summary = self.unit.summaries[callee];
        arguments.insert(0, text(node));
        arguments.extend(summary.calls_host.then(|| text("host")));
        arguments.extend(summary.traverses.then(|| text("stack")));
        self.callees.push((callee, target));
        call(self.unit.names.function(callee, target), arguments)
    }

    fn on_nil(&mut self, callee: FunctionId, mut arguments: Vec<Code>) -> Code {
        arguments.extend(self.unit.summaries[callee].calls_host.then(|| text("host")));
        self.callees.push((callee, Target::Nil));
        call(&self.unit.names.nil_functions[callee], arguments)
    }
}
