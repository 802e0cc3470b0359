//! A notation for opaque IR, one statement to a line, and its reader.
//!
//! ```text
//! fn total n out:ref -> num       parameters and results have the types num, ref, own or _
//!   sum = start reads n.bytes     a step; also `writes`, `$name` for outside, `barrier`, `late`
//!   for c n.kids                  or `for c n.kids backwards`
//!     t = total(c, out)
//!   match n.kind                  with `case 0 1` and `else` below it
//!   test hidden reads n.hidden    a match with a step, with `then` and `else` below it
//!   if running
//!   running := 0
//!   return sum
//! ```

use std::collections::HashMap;

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::*;

struct Reader<'t> {
    program: Program,
    names: Vec<&'t str>,
    lines: std::iter::Peekable<std::vec::IntoIter<(usize, &'t str, Span)>>,
    function: Function,
    elements: HashMap<&'t str, ElementId>,
}

/// The first function is the entry. The span of a statement is its line's number.
pub fn read(text: &str) -> Program {
    let lines = text.lines().zip(0..).filter(|(line, _)| !line.trim().is_empty());
    let lines = lines.map(|(line, at)| {
        (line.len() - line.trim_start().len(), line.trim(), Span { start: at, end: at + 1 })
    });
    let lines = lines.collect_vec();
    let names = lines.iter().filter_map(|(_, line, _)| line.strip_prefix("fn ")?.split(' ').next()).collect();
    let ty = |key: &str, placeholder: bool, is_copy| OpaqueType {
        key: key.into(),
        placeholder: placeholder.then_some(OperationId::new(0)),
        is_copy,
    };
    let program = Program {
        members: IndexVec::new(),
        externs: IndexVec::new(),
        functions: IndexVec::new(),
        entry: FunctionId::new(0),
        operations: [Operation { key: "nothing".into() }].into_iter().collect(),
        types: [
            ty("_", false, false),
            ty("num", true, true),
            ty("ref", false, true),
            ty("own", false, false),
        ]
        .into_iter()
        .collect(),
        outside: IndexVec::new(),
        has_nil: false,
        source_map: Default::default(),
    };
    let mut reader = Reader {
        program,
        names,
        lines: lines.into_iter().peekable(),
        function: empty(),
        elements: HashMap::new(),
    };
    while let Some((indent, header, _)) = reader.lines.next() {
        reader.header(header);
        reader.function.body = reader.block(indent);
        reader.program.functions.push(std::mem::replace(&mut reader.function, empty()));
    }
    reader.program
}

fn empty() -> Function {
    let (parameters, locals, elements, results, body, comments, span) = Default::default();
    Function {
        name: String::new(),
        node: "n".into(),
        parameters,
        locals,
        elements,
        results,
        body,
        comments,
        span,
    }
}

impl<'t> Reader<'t> {
    fn header(&mut self, header: &'t str) {
        let (head, results) = header.split_once(" -> ").unwrap_or((header, ""));
        self.function.name = head.split(' ').nth(1).unwrap().into();
        self.function.parameters = head.split(' ').skip(3).map(|word| self.local(word)).collect();
        self.function.results = results.split_whitespace().map(|key| self.ty(key)).collect();
    }

    fn block(&mut self, outer: usize) -> Block {
        let mut statements = Vec::new();
        while let Some((indent, line, span)) = self.lines.next_if(|(indent, ..)| *indent > outer) {
            statements.push(Statement::new(self.statement(indent, line, span), span));
        }
        edit::block(statements)
    }

    fn statement(&mut self, indent: usize, line: &'t str, span: Span) -> StatementKind {
        let words = line.split([' ', '(', ')', ',']).filter(|word| !word.is_empty()).collect_vec();
        let (left, right) = words
            .iter()
            .position(|word| *word == "=")
            .map_or((&[][..], &words[..]), |at| (&words[..at], &words[at + 1..]));
        match words[..] {
            ["return", ..] => StatementKind::Return(words[1..].iter().map(|word| self.value(word)).collect()),
            [to, ":=", from] => {
                let value = self.value(from);
                let is_flag = value.ty == Type::Int && !to.contains(':');
                let local = self.local(&if is_flag { format!("{to}:int") } else { to.into() });
                edit::assign(local, value).kind
            }
            ["if", flag] => {
                let condition = Condition::Compare(Comparison::NotEqual, self.value(flag), edit::int(0));
                StatementKind::If(condition, self.block(indent), None)
            }
            ["for", name, owner, ..] => {
                let (owner, element) = (self.path(owner), self.function.elements.push(name.into()));
                self.elements.insert(name, element);
                let (list, order) =
                    (self.member("[]", MemberKind::List), words.get(3).map(|key| self.operation(key)));
                let length = Storage::Field(owner.clone(), self.tag());
                let loans = vec![Access { storage: length, mode: Mode::Read, span }];
                StatementKind::For(Loop {
                    parallel: false,
                    element,
                    owner,
                    list,
                    order,
                    loans,
                    body: self.block(indent),
                })
            }
            ["match", node] => {
                let value =
                    Value { kind: ValueKind::Field(self.path(node), self.tag()), ty: Type::Int, span };
                self.arms(indent, None, value)
            }
            ["test", ..] => {
                let outcome = self.function.locals.push(Local { name: String::new(), ty: Type::Int });
                let mut step = self.step(
                    left.get(1..).unwrap_or_default(),
                    if left.is_empty() { &right[1..] } else { right },
                    span,
                );
                step.results.insert(0, outcome);
                self.arms(indent, Some(step), edit::read(outcome, Type::Int, span))
            }
            _ if line.ends_with(')') => {
                let callee = FunctionId::new(self.names.iter().position(|name| *name == right[0]).unwrap());
                let arguments = right[2..].iter().map(|word| self.value(word)).collect();
                let call = Call { callee, node: self.path(right[1]), arguments, loans: Vec::new(), span };
                StatementKind::Call(
                    left.iter().map(|word| Place::Local(self.local(word), span)).collect(),
                    call,
                )
            }
            _ => StatementKind::Step(self.step(left, right, span)),
        }
    }

    fn arms(&mut self, outer: usize, test: Option<Step>, value: Value) -> StatementKind {
        let mut branch = Match { test, value, cases: Vec::new(), default: Block::default() };
        while let Some((indent, line, _)) = self.lines.next_if(|(indent, ..)| *indent > outer) {
            let (body, constants) =
                (self.block(indent), line.split(' ').filter_map(|word| word.parse().ok()));
            match line {
                "else" => branch.default = body,
                "then" => branch.cases.push(Case { constants: vec![1], body }),
                _ => branch.cases.push(Case { constants: constants.collect(), body }),
            }
        }
        StatementKind::Match(branch)
    }

    fn step(&mut self, results: &[&str], words: &[&str], span: Span) -> Step {
        let results = results.iter().map(|word| self.local(word)).collect();
        let (operation, barrier) = (self.operation(words[0]), Barrier::None);
        let (mut step, mut mode) =
            (Step { operation, operands: Vec::new(), results, accesses: Vec::new(), barrier }, None);
        for &word in &words[1..] {
            match (word, mode) {
                ("reads", _) => mode = Some(Mode::Read),
                ("writes", _) => mode = Some(Mode::Write),
                ("barrier", _) => step.barrier = Barrier::Full,
                ("late", _) => step.barrier = Barrier::AfterEarlier,
                (_, None) => step.operands.push(self.value(word)),
                (_, Some(mode)) => {
                    let storage = match word.strip_prefix('$') {
                        Some(name) => Storage::Outside(intern(&mut self.program.outside, name.to_owned())),
                        None => Storage::Subtree(self.path(word)),
                    };
                    step.accesses.push(Access { storage, mode, span });
                }
            }
        }
        step
    }

    fn value(&mut self, word: &str) -> Value {
        word.parse().map(edit::int).unwrap_or_else(|_| {
            let local = self.local(word);
            edit::read(local, self.function.locals[local].ty, Span::default())
        })
    }

    fn local(&mut self, word: &str) -> LocalId {
        let (name, ty) = word.split_once(':').unwrap_or((word, "_"));
        let local = Local { name: name.into(), ty: self.ty(ty) };
        self.function
            .locals
            .position(|known| known.name == name)
            .unwrap_or_else(|| self.function.locals.push(local))
    }

    fn ty(&self, key: &str) -> Type {
        self.program.types.position(|ty| ty.key == key).map_or(Type::Int, Type::Opaque)
    }

    fn path(&mut self, text: &str) -> Path {
        let mut words = text.split('.');
        let element = words.next().and_then(|start| self.elements.get(start).copied());
        Path { element, steps: words.map(|name| self.member(name, MemberKind::Child)).collect() }
    }

    fn tag(&mut self) -> MemberId {
        self.member("#tag", MemberKind::Field(Type::Int))
    }

    fn member(&mut self, name: &str, kind: MemberKind) -> MemberId {
        intern(&mut self.program.members, Member { name: name.into(), kind })
    }

    fn operation(&mut self, key: &str) -> OperationId {
        intern(&mut self.program.operations, Operation { key: key.into() })
    }
}

fn intern<I: index_vec::Idx, T: PartialEq>(all: &mut IndexVec<I, T>, item: T) -> I {
    all.position(|known| *known == item).unwrap_or_else(|| all.push(item))
}
