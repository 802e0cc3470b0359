//! Writes IR in the notation of the tests, without types and accesses.

use itertools::Itertools;
use retreet_grammar::*;

struct Listing<'p> {
    program: &'p Program,
    function: &'p Function,
    /// The locals so far, so that those of one name can be told apart by primes.
    seen: Vec<LocalId>,
    lines: Vec<String>,
}

pub fn listing(program: &Program, id: FunctionId) -> String {
    let function = &program.functions[id];
    let mut listing = Listing { program, function, seen: Vec::new(), lines: Vec::new() };
    let parameters =
        function.parameters.iter().map(|&parameter| format!(" {}", listing.local(parameter))).join("");
    listing.lines.push(format!("fn {} n{parameters}", function.name));
    listing.block(&function.body, 1);
    listing.lines.join("\n")
}

impl Listing<'_> {
    fn block(&mut self, block: &Block, depth: usize) {
        for statement in &block.statements {
            let line = self.head(statement);
            self.lines.push(format!("{}{line}", "  ".repeat(depth)));
            let labels = match &statement.kind {
                StatementKind::Match(Match { test: Some(_), .. }) => {
                    vec!["then".to_owned(), "else".to_owned()]
                }
                StatementKind::Match(branch) => {
                    let cases =
                        branch.cases.iter().map(|case| format!("case {}", case.constants.iter().join(" ")));
                    cases.chain(["else".to_owned()]).collect()
                }
                StatementKind::If(_, _, Some(_)) => vec!["then".to_owned(), "else".to_owned()],
                _ => Vec::new(),
            };
            for (index, inner) in
                statement.blocks().enumerate().filter(|(_, inner)| !inner.statements.is_empty())
            {
                self.lines
                    .extend(labels.get(index).map(|label| format!("{}{label}", "  ".repeat(depth + 1))));
                self.block(inner, depth + 1 + usize::from(!labels.is_empty()));
            }
        }
    }

    fn head(&mut self, statement: &Statement) -> String {
        let skipped = usize::from(matches!(statement.kind, StatementKind::Match(_)));
        let assigned =
            edit::locals_assigned(statement).skip(skipped).map(|(local, _)| self.local(local)).join(" ");
        let left = if assigned.is_empty() { String::new() } else { format!("{assigned} = ") };
        match (&statement.kind, statement.step()) {
            (kind, Some(step)) => {
                let word = if matches!(kind, StatementKind::Match(_)) { "test " } else { "" };
                format!(
                    "{word}{left}{}{}",
                    self.program.operations[step.operation].key,
                    self.values(&step.operands, " ")
                )
            }
            (StatementKind::Assign(_, values), _) => format!("{assigned} :={}", self.values(values, " ")),
            (StatementKind::Call(_, call), _) => {
                let callee = &self.program.functions[call.callee].name;
                format!("{left}{callee}({}{})", self.path(&call.node), self.values(&call.arguments, ", "))
            }
            (StatementKind::For(each), _) => {
                format!("for {} {}", self.function.elements[each.element], self.path(&each.owner))
            }
            (StatementKind::Match(branch), _) => format!("match {}", self.value(&branch.value)),
            (StatementKind::If(condition, ..), _) => format!("if {}", self.condition(condition)),
            (StatementKind::Return(values), _) => format!("return{}", self.values(values, " ")),
            (other, _) => format!("{other:?}"),
        }
    }

    fn condition(&mut self, condition: &Condition) -> String {
        match condition {
            Condition::Compare(Comparison::NotEqual, flag, _) => self.value(flag),
            Condition::Compare(Comparison::Equal, flag, _) => format!("!{}", self.value(flag)),
            Condition::And(a, b) => format!("{} and {}", self.condition(a), self.condition(b)),
            Condition::Or(a, b) => format!("{} or {}", self.condition(a), self.condition(b)),
            other => format!("{other:?}"),
        }
    }

    fn values(&mut self, values: &[Value], separator: &str) -> String {
        values.iter().map(|value| format!("{separator}{}", self.value(value))).join("")
    }

    fn value(&mut self, value: &Value) -> String {
        match &value.kind {
            ValueKind::Local(local) => self.local(*local),
            ValueKind::Literal(Literal::Int(number)) => number.to_string(),
            ValueKind::Opaque(operation, _) => self.program.operations[*operation].key.clone(),
            ValueKind::Field(path, _) => self.path(path),
            other => format!("{other:?}"),
        }
    }

    fn local(&mut self, local: LocalId) -> String {
        if !self.seen.contains(&local) {
            self.seen.push(local);
        }
        let name = &self.function.locals[local].name;
        let earlier = self.seen.iter().take_while(|&&other| other != local);
        format!(
            "{name}{}",
            "'".repeat(earlier.filter(|&&other| self.function.locals[other].name == *name).count())
        )
    }

    fn path(&self, path: &Path) -> String {
        let start = path.element.map_or("n", |element| &self.function.elements[element]);
        [start]
            .into_iter()
            .chain(path.steps.iter().map(|&step| self.program.members[step].name.as_str()))
            .join(".")
    }
}
