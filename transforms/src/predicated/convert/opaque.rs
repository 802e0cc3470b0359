//! The bodies of functions with opaque code, as a part of a sequence or in the place of a call.
//!
//! Their branches are not converted, but for the tests of flags. So each body first gets a single
//! exit and, if its function is treated with flags, its latches.

use std::mem::take;

use itertools::Itertools;
use retreet_grammar::{
    Block, Call, Function, FunctionId, LocalId, Path, Place, Span, Statement, StatementKind, Value, ValueKind,
};

use super::{Activation, Converter, TooLarge};
use crate::context::Treatment;
use crate::draft::{flag_name, snake_case};
use crate::edit::{self, Part};
use crate::predicated::latches::{Latches, guarding_flag};
use crate::predicated::returns::Returns;
use crate::predicated::{Form, Guard, Instruction, Outcome};

impl Converter<'_, '_> {
    /// Removes the returns of a body, and gives the locals of its results. `wishes` has the locals
    /// that they may be built in.
    pub(super) fn single_exit(
        &mut self,
        function: FunctionId,
        body: &mut Block,
        parameters: &[LocalId],
        wishes: &[Option<LocalId>],
    ) -> Result<Vec<LocalId>, TooLarge> {
        let name = self.context.name(function);
        let may_use_flag = self.context.treatments.of(function) != Treatment::NoFlags;
        let starts_results_early = self.context.treatments.of(function) == Treatment::Flags;
        let flag_name = may_use_flag.then(|| flag_name([name].into_iter()));
        let types = self.context.program.functions[function].results.iter().copied();
        let wishes = types.zip(wishes.iter().copied().chain(std::iter::repeat(None))).collect_vec();
        Returns { draft: &mut self.code.draft, function, flag_name, starts_results_early }.eliminate(
            body,
            parameters,
            &wishes,
            &snake_case(name),
        )
    }

    /// Adds the instructions of a body without returns.
    pub(super) fn opaque_body(
        &mut self,
        function: FunctionId,
        mut body: Block,
        mut guard: Guard,
    ) -> Result<(), TooLarge> {
        self.code.known.iter().for_each(|knowledge| knowledge.fold(&mut body));
        if self.context.treatments.of(function) == Treatment::Flags && guard.len() <= 1 {
            let flag = guard.pop().and_then(|outcome| self.code.tests.flag(outcome));
            Latches::convert(self.context, self.code, function, &mut body, flag);
        }
        self.code.activations += 1;
        self.block(body, guard, &Activation::without_results(self.code.activations)).map(drop)
    }

    /// Adds a call of a function on the node itself, and gives the locals of its results.
    pub(super) fn delegate(&mut self, function: FunctionId, parameters: &[LocalId]) -> Vec<LocalId> {
        let Function { name, results, span, .. } = &self.context.program.functions[function];
        let results = results
            .iter()
            .map(|&ty| self.code.draft.temporary_of(function, snake_case(name), ty))
            .collect_vec();
        results.iter().for_each(|&result| self.code.draft.notes[result].assignments = 1);
        let arguments = parameters.iter().map(|&parameter| self.code.draft.read(parameter, *span)).collect();
        let call =
            Call { callee: function, node: Path::default(), arguments, loans: Vec::new(), span: *span };
        let places = results.iter().map(|&result| Place::Local(result, Span::default())).collect();
        self.code.activations += 1;
        self.push(
            Statement::new(StatementKind::Call(places, call), Span::default()),
            &Guard::new(),
            self.code.activations,
        );
        results
    }

    /// Puts the body of a call's function in its place, on whatever node that is.
    pub(super) fn inline_opaque(&mut self, instruction: Instruction, guard: Guard) -> Result<(), TooLarge> {
        let StatementKind::Call(places, call) = instruction.statement.kind else { return Ok(()) };
        let (parameters, mut body) = self.instantiate(call.callee, false)?;
        edit::block_parts(&mut body, &mut |part| {
            if let Part::Path(path @ Path { element: None, .. }) = part {
                *path =
                    Path { element: call.node.element, steps: [&call.node.steps[..], &path.steps].concat() };
            }
        });
        let wish = |place: &Place| match *place {
            Place::Local(local, _)
                if self.code.draft.notes[local].assignments == 1
                    && !self.code.draft.notes[local].is_preset =>
            {
                Some(local)
            }
            _ => None,
        };
        let results =
            self.single_exit(call.callee, &mut body, &parameters, &places.iter().map(wish).collect_vec())?;
        for (place, result) in places.into_iter().zip(results) {
            if matches!(place, Place::Local(local, _) if local != result) {
                let value = self.code.draft.read(result, call.span);
                body.statements.push(Statement::new(
                    StatementKind::Assign(vec![place], vec![value]),
                    instruction.statement.span,
                ));
            }
        }
        let bindings = parameters
            .into_iter()
            .zip(call.arguments)
            .filter_map(|(parameter, argument)| self.bind(&mut body, parameter, argument));
        let bindings = bindings.collect_vec();
        body.statements.splice(0..0, bindings);
        self.pending.extend(instruction.statement.comments.leading);
        self.trace = Some(self.code.traces.fork(self.trace, Some(call.callee)));
        self.opaque_body(call.callee, body, guard)
    }

    /// Puts an argument in the place of its parameter, so that two passes that are given one
    /// reference are still seen to be. Otherwise gives the assignment that binds it.
    fn bind(&mut self, body: &mut Block, parameter: LocalId, argument: Value) -> Option<Statement> {
        let assigned = edit::locals_assigned_in(body);
        let (mut is_stable, mut is_constant) = (!assigned.contains(&parameter), true);
        argument.walk(&mut |value| match value.kind {
            ValueKind::Local(local) => {
                (is_stable, is_constant) = (is_stable && !assigned.contains(&local), false)
            }
            ValueKind::Node(_) => is_constant = false,
            _ => {}
        });
        // Opaque code may name the parameter where only a variable can stand, as in a format string.
        let mut is_named = false;
        body.walk(&mut |statement| {
            is_named |= statement.call().is_none()
                && edit::locals_read(statement).iter().any(|(local, _)| *local == parameter);
        });
        let is_copied = self.context.is_copy(self.code.draft.function.locals[parameter].ty);
        let is_variable = matches!(argument.kind, ValueKind::Local(_));
        if !is_stable || !(is_variable || (is_copied && !(is_constant && is_named))) {
            self.code.draft.notes[parameter].is_preset = false;
            return Some(edit::assign(parameter, argument));
        }
        edit::block_parts(body, &mut |part| {
            if let Part::Value(value) = part
                && value.kind == ValueKind::Local(parameter)
            {
                *value = Value { span: value.span, ..argument.clone() };
            }
        });
        None
    }

    /// Unwraps `if (flag != 0) { statement }`, as latches make it, into the statement and the test of
    /// the flag. Any other statement comes back as it is, with no test.
    pub(super) fn under_flag(&mut self, mut statement: Statement) -> (Statement, Option<Outcome>) {
        let flag = guarding_flag(&statement).filter(|&flag| self.code.flags.contains(&flag));
        if let (Some(flag), StatementKind::If(_, then, _)) = (flag, &mut statement.kind)
            && statement.span == Span::default()
            && matches!(&then.statements[..], [only] if !matches!(only.kind, StatementKind::Block(_)))
            && let Some(inner) = take(&mut then.statements).pop()
        {
            return (inner, Some(self.flag_test(flag)));
        }
        (statement, None)
    }

    /// The test of a flag as it is now.
    pub(super) fn flag_test(&mut self, flag: LocalId) -> Outcome {
        let version = self.numbers.version_of(flag);
        *self.flag_tests.entry((flag, version)).or_insert_with(|| self.code.tests.add(Form::Flag(flag)))
    }

    /// A guard from another conversion, with the tests of this one for its latches.
    pub(super) fn renewed(&mut self, guard: &Guard) -> Guard {
        let renew = |&outcome: &Outcome| match self.code.tests.flag(outcome) {
            Some(flag) if self.context.is_opaque => self.flag_test(flag),
            _ => outcome,
        };
        guard.iter().map(renew).unique().collect()
    }
}
