//! A notation for IR programs with opaque code, as the Rust front end makes them.
//!
//! ```text
//! Main() -> T { out = new(); r = Count(n.root, out, 1) reads n.label; return r; }
//! Count(out: Out, on: int) -> T {
//!     match n { 0 | 1 => { push(out, n.name) reads n.name writes out; } _ => { } }
//!     test is_hidden(n.name) { return #zero(); } else { exit() full; }
//!     if !on { } else { for c in n.kids by rev { r = Count(c, out, on); } }
//! }
//! ```
//!
//! The first function is the entry. A name with a capital is a call, any other a step, and `#name`
//! a pure value. An access is to a subtree, to a `.tag`, or by a bare name to a place outside the tree.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::*;

pub fn program(text: &str) -> Program {
    let mut tokens = Vec::new();
    let is_word = |c: char| c.is_alphanumeric() || "_.[]".contains(c);
    for (word, chunk) in &text.char_indices().chunk_by(|&(at, c)| if is_word(c) { None } else { Some(at) }) {
        let (start, _) = chunk.into_iter().next().unwrap();
        let length = if word.is_none() { text[start..].find(|c| !is_word(c)).unwrap() } else { 1 };
        tokens.extend(
            Some((start, &text[start..start + length])).filter(|(_, token)| !token.trim().is_empty()),
        );
    }
    let mut depth = 0;
    let names = tokens.iter().tuple_windows().filter_map(|(&(_, token), &(_, next))| {
        depth += i32::from(token == "{") - i32::from(token == "}");
        (depth == 0 && next == "(").then_some(token)
    });
    let program = Program {
        members: IndexVec::new(),
        externs: IndexVec::new(),
        functions: IndexVec::new(),
        entry: FunctionId::new(0),
        operations: IndexVec::new(),
        types: IndexVec::new(),
        outside: IndexVec::new(),
        has_nil: false,
        source_map: Default::default(),
    };
    let names = names.collect();
    let mut reader =
        Reader { tokens, at: 0, names, program, locals: IndexVec::new(), elements: IndexVec::new() };
    while reader.at < reader.tokens.len() {
        let function = reader.function();
        reader.program.functions.push(function);
    }
    reader.program
}

struct Reader<'t> {
    tokens: Vec<(usize, &'t str)>,
    at: usize,
    names: Vec<&'t str>,
    program: Program,
    locals: IndexVec<LocalId, Local>,
    elements: IndexVec<ElementId, String>,
}

fn intern<I: index_vec::Idx, T: PartialEq>(items: &mut IndexVec<I, T>, item: T) -> I {
    items.position(|known| *known == item).unwrap_or_else(|| items.push(item))
}

impl<'t> Reader<'t> {
    fn peek(&self, ahead: usize) -> &'t str {
        self.tokens[self.at + ahead].1
    }

    fn next(&mut self) -> &'t str {
        self.at += 1;
        self.tokens[self.at - 1].1
    }

    fn eat(&mut self, token: &str) -> bool {
        let is_next = self.peek(0) == token;
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, tokens: &[&str]) {
        tokens.iter().for_each(|token| assert!(self.eat(token), "`{token}` at {:?}", self.tokens[self.at]));
    }

    /// The span of the next token.
    fn span(&self) -> Span {
        let (start, token) = self.tokens[self.at];
        Span { start: start as u32, end: (start + token.len()) as u32 }
    }

    fn until<T>(&mut self, end: &str, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let mut items = Vec::new();
        while !self.eat(end) {
            items.push(item(self));
            _ = self.eat(",") || self.eat("|");
        }
        items
    }

    fn function(&mut self) -> Function {
        let (span, name) = (self.span(), self.next().to_owned());
        self.expect(&["("]);
        let parameters = self.until(")", |this| {
            let name = this.next().to_owned();
            this.expect(&[":"]);
            let ty = this.ty();
            this.locals.push(Local { name, ty })
        });
        _ = self.eat("-") && self.eat(">");
        let results = self.until("{", Self::ty);
        let body = Block { statements: self.until("}", Self::statement), ..Block::default() };
        let (locals, elements) = (std::mem::take(&mut self.locals), std::mem::take(&mut self.elements));
        Function {
            name,
            node: "n".into(),
            parameters,
            locals,
            elements,
            results,
            body,
            comments: Comments::default(),
            span,
        }
    }

    fn ty(&mut self) -> Type {
        match self.next() {
            "int" => Type::Int,
            key => self.opaque_type(key),
        }
    }

    fn opaque_type(&mut self, key: &str) -> Type {
        Type::Opaque(intern(
            &mut self.program.types,
            OpaqueType { key: key.into(), placeholder: None, is_copy: true },
        ))
    }

    fn operation(&mut self) -> OperationId {
        let key = self.next().into();
        intern(&mut self.program.operations, Operation { key })
    }

    /// A local whose name starts with `is_` is an integer. The type of any other is not known.
    fn local(&mut self) -> LocalId {
        let name = self.next();
        let ty = if name.starts_with("is_") { Type::Int } else { self.opaque_type("_") };
        self.locals
            .position(|local| local.name == name)
            .unwrap_or_else(|| self.locals.push(Local { name: name.into(), ty }))
    }

    fn member(&mut self, name: &str) -> MemberId {
        let kind = match name {
            "tag" => MemberKind::Field(Type::Int),
            "[]" => MemberKind::List,
            _ => MemberKind::Child,
        };
        intern(&mut self.program.members, Member { name: name.into(), kind })
    }

    fn is_path(&self) -> bool {
        self.peek(0)
            .split('.')
            .next()
            .is_some_and(|root| root == "n" || self.elements.iter().any(|own| own == root))
    }

    fn path(&mut self) -> Path {
        let mut parts = self.next().split('.');
        let root = parts.next().unwrap();
        Path {
            element: self.elements.rposition(|own| own == root),
            steps: parts.map(|part| self.member(part)).collect(),
        }
    }

    fn value(&mut self) -> Value {
        let (span, mut ty) = (self.span(), self.opaque_type("_"));
        let kind = if let Ok(constant) = self.peek(0).parse() {
            (self.at, ty) = (self.at + 1, Type::Int);
            ValueKind::Literal(Literal::Int(constant))
        } else if self.eat("#") {
            let operation = self.operation();
            self.expect(&["("]);
            ValueKind::Opaque(operation, self.until(")", Self::value))
        } else if self.is_path() {
            ValueKind::Node(self.path())
        } else {
            let local = self.local();
            ty = self.locals[local].ty;
            ValueKind::Local(local)
        };
        Value { kind, ty, span }
    }

    fn accesses(&mut self) -> Vec<Access> {
        let mut accesses = Vec::new();
        while ["reads", "writes"].contains(&self.peek(0)) {
            let (mode, span) = (if self.next() == "reads" { Mode::Read } else { Mode::Write }, self.span());
            let storage = match (self.is_path(), self.peek(0).ends_with(".tag")) {
                (true, true) => {
                    let mut path = self.path();
                    let field = path.steps.pop().unwrap();
                    Storage::Field(path, field)
                }
                (true, false) => Storage::Subtree(self.path()),
                (false, _) => {
                    let name = self.next().into();
                    Storage::Outside(intern(&mut self.program.outside, name))
                }
            };
            accesses.push(Access { storage, mode, span });
        }
        accesses
    }

    fn step(&mut self, results: Vec<LocalId>) -> Step {
        let operation = self.operation();
        self.expect(&["("]);
        let (operands, accesses) = (self.until(")", Self::value), self.accesses());
        let barriers = [("full", Barrier::Full), ("after", Barrier::AfterEarlier)];
        let barrier =
            barriers.into_iter().find(|(word, _)| self.eat(word)).map_or(Barrier::None, |(_, it)| it);
        Step { operation, operands, results, accesses, barrier }
    }

    fn block(&mut self) -> Block {
        self.expect(&["{"]);
        Block { statements: self.until("}", Self::statement), ..Block::default() }
    }

    fn statement(&mut self) -> Statement {
        let span = self.span();
        let kind = if self.eat("return") {
            StatementKind::Return(self.until(";", Self::value))
        } else if self.eat("if") {
            let comparison = if self.eat("!") { Comparison::Equal } else { Comparison::NotEqual };
            let condition = Condition::Compare(comparison, self.value(), Literal::Int(0).into());
            StatementKind::If(condition, self.block(), self.eat("else").then(|| self.block()))
        } else if self.eat("test") {
            let arm = self.locals.push(Local { name: String::new(), ty: Type::Int });
            let (test, value) =
                (Some(self.step(vec![arm])), Value { kind: ValueKind::Local(arm), ty: Type::Int, span });
            let cases = vec![Case { constants: vec![0], body: self.block() }];
            let default = if self.eat("else") { self.block() } else { Block::default() };
            StatementKind::Match(Match { test, value, cases, default })
        } else if self.eat("match") {
            self.dispatch(span)
        } else if self.eat("for") {
            let name = self.next().into();
            self.expect(&["in"]);
            let (owner, order) = (self.path(), self.eat("by").then(|| self.operation()));
            let mut loans = self.accesses();
            loans.push(Access {
                storage: Storage::Field(owner.clone(), self.member("tag")),
                mode: Mode::Read,
                span,
            });
            let (element, list) = (self.elements.push(name), self.member("[]"));
            StatementKind::For(Loop {
                parallel: self.eat("parallel"),
                element,
                owner,
                list,
                order,
                loans,
                body: self.block(),
            })
        } else if self.eat("fork") {
            StatementKind::Parallel(vec![self.block(), self.block()])
        } else {
            self.assignment(span)
        };
        Statement::new(kind, span)
    }

    fn dispatch(&mut self, span: Span) -> StatementKind {
        let value = Value { kind: ValueKind::Field(self.path(), self.member("tag")), ty: Type::Int, span };
        self.expect(&["{"]);
        let mut cases = self.until("}", |this| {
            let constants = this.until("=", |this| this.next().parse().unwrap_or(-1));
            this.expect(&[">"]);
            Case { constants, body: this.block() }
        });
        let default = cases.pop().unwrap().body;
        StatementKind::Match(Match { test: None, value, cases, default })
    }

    fn assignment(&mut self, span: Span) -> StatementKind {
        let locals = if self.peek(1) == "(" { Vec::new() } else { self.until("=", Self::local) };
        let places = locals.iter().map(|&local| Place::Local(local, span)).collect();
        let kind = if let Some(callee) = self.names.iter().position(|&name| name == self.peek(0)) {
            self.at += 2;
            let node = self.path();
            self.eat(",");
            let (arguments, loans) = (self.until(")", Self::value), self.accesses());
            StatementKind::Call(places, Call { callee: callee.into(), node, arguments, loans, span })
        } else if self.peek(1) == "(" {
            StatementKind::Step(self.step(locals))
        } else {
            StatementKind::Assign(places, vec![self.value()])
        };
        self.expect(&[";"]);
        kind
    }
}
