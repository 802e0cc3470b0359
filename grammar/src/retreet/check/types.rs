//! Infers one type for every local, parameter and result of the program, by unification.
//!
//! Nothing converts implicitly, and what nothing constrains is an `int`.

use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::retreet::syntax::{Block, Call, Condition, Program, StatementKind, Value, ValueKind};
use crate::{
    Builtin, Comparison, Diagnostic, Extern, ExternId, FunctionId, Literal, LocalId, Member, MemberId,
    MemberKind, Place, Span, Type,
};

/// A type, as far as it is known.
#[derive(Clone, Copy)]
enum Term {
    /// With the text that has this type by itself.
    Known(Type, Span),
    Variable(usize),
}

/// The variables that stand for the types in one function.
struct Signature {
    /// Its locals, with the parameters first.
    locals: std::ops::Range<usize>,
    results: std::ops::Range<usize>,
}

struct Inference<'a> {
    members: &'a IndexVec<MemberId, Member>,
    externs: &'a IndexVec<ExternId, Extern>,
    signatures: IndexVec<FunctionId, Signature>,
    current: FunctionId,
    classes: UnionFind<usize>,
    /// What is known of each class, at its representative.
    known: Vec<Option<(Type, Span)>>,
    /// The integer literals so far, by their text.
    integers: FxHashMap<Span, i64>,
}

pub fn infer(Program { members, externs, functions, entry }: &mut Program) -> Result<(), Diagnostic> {
    let mut count = 0;
    let mut fresh = |more| {
        count += more;
        count - more..count
    };
    let signatures = (functions.iter())
        .map(|function| Signature {
            locals: fresh(function.locals.len()),
            results: fresh(function.results.len()),
        })
        .collect();
    let (classes, known) = (UnionFind::new(count), vec![None; count]);
    let mut inference = Inference {
        members,
        externs,
        signatures,
        current: *entry,
        classes,
        known,
        integers: FxHashMap::default(),
    };
    // The first round learns all there is to know; the second writes it into every value.
    for _ in 0..2 {
        for (id, function) in functions.iter_mut_enumerated() {
            inference.current = id;
            inference.block(&mut function.body)?;
        }
    }
    for (function, signature) in functions.iter_mut().zip(&inference.signatures) {
        let ty = |variable| inference.ty(Term::Variable(variable));
        function.results = signature.results.clone().map(ty).collect();
        for (local, variable) in function.locals.iter_mut().zip(signature.locals.clone()) {
            local.ty = ty(variable);
        }
    }
    Ok(())
}

impl Inference<'_> {
    fn block(&mut self, block: &mut Block) -> Result<(), Diagnostic> {
        block.statements.iter_mut().try_for_each(|statement| self.statement(&mut statement.kind))
    }

    fn statement(&mut self, statement: &mut StatementKind) -> Result<(), Diagnostic> {
        let results = self.signatures[self.current].results.clone().map(Term::Variable);
        match statement {
            StatementKind::Assign(places, values) => {
                places.iter().zip(values).try_for_each(|(place, value)| self.assign(place, value))
            }
            StatementKind::Update(place, operator, value) => {
                self.assign(place, value)?;
                require_number(value, operator.symbol())
            }
            StatementKind::Call(places, call) => {
                for (place, result) in places.iter().zip(self.call(call)?) {
                    if let Some(wanted) = self.place(place) {
                        self.unify(wanted, result, call.span)?;
                    }
                }
                Ok(())
            }
            StatementKind::Permute(_) => Ok(()),
            StatementKind::If(condition, then, otherwise) => {
                self.condition(condition)?;
                self.block(then)?;
                otherwise.iter_mut().try_for_each(|block| self.block(block))
            }
            StatementKind::Block(block) => self.block(block),
            StatementKind::Parallel(arms) => arms.iter_mut().try_for_each(|arm| self.block(arm)),
            StatementKind::For(each) => self.block(&mut each.body),
            StatementKind::Return(values) => {
                results.zip(values).try_for_each(|(wanted, value)| self.expect(wanted, value))
            }
            StatementKind::ReturnCall(call) => results
                .zip(self.call(call)?)
                .try_for_each(|(wanted, result)| self.unify(wanted, result, call.span)),
        }
    }

    fn assign(&mut self, place: &Place, value: &mut Value) -> Result<(), Diagnostic> {
        match self.place(place) {
            Some(wanted) => self.expect(wanted, value),
            None => self.value(value).map(drop),
        }
    }

    fn place(&self, place: &Place) -> Option<Term> {
        match *place {
            Place::Discard => None,
            Place::Local(id, _) => Some(self.local(id)),
            Place::Field(_, field, span) => Some(self.field(field, span)),
        }
    }

    fn local(&self, id: LocalId) -> Term {
        Term::Variable(self.signatures[self.current].locals.start + id.index())
    }

    fn field(&self, field: MemberId, span: Span) -> Term {
        let MemberKind::Field(ty) = self.members[field].kind else {
            unreachable!("resolution admits only fields")
        };
        Term::Known(ty, span)
    }

    /// Checks the arguments, and gives the types of the results.
    fn call(&mut self, call: &mut Call) -> Result<impl Iterator<Item = Term> + use<>, Diagnostic> {
        for (parameter, argument) in self.signatures[call.callee].locals.clone().zip(&mut call.arguments) {
            self.expect(Term::Variable(parameter), argument)?;
        }
        Ok(self.signatures[call.callee].results.clone().map(Term::Variable))
    }

    fn condition(&mut self, condition: &mut Condition) -> Result<(), Diagnostic> {
        match condition {
            Condition::Constant(_) | Condition::Nil(..) | Condition::NotNil(..) => Ok(()),
            Condition::Not(inner) => self.condition(inner),
            Condition::And(left, right) | Condition::Or(left, right) => {
                self.condition(left)?;
                self.condition(right)
            }
            Condition::Compare(comparison, left, right) => {
                let wanted = self.value(left)?;
                self.expect(wanted, right)?;
                match comparison {
                    Comparison::Equal | Comparison::NotEqual => Ok(()),
                    _ => require_number(right, comparison.symbol()),
                }
            }
        }
    }

    fn value(&mut self, value: &mut Value) -> Result<Term, Diagnostic> {
        let span = value.span;
        let term = match &mut value.kind {
            ValueKind::Literal(literal) => {
                if let Literal::Int(number) = literal {
                    self.integers.insert(span, *number);
                }
                Term::Known(literal.ty(), span)
            }
            ValueKind::Local(id) => self.local(*id),
            ValueKind::Field(_, field) => self.field(*field, span),
            ValueKind::Negate(inner) => self.number(inner, "-")?,
            ValueKind::Binary(operator, left, right) => {
                let term = self.number(left, operator.symbol())?;
                self.expect(term, right)?;
                term
            }
            ValueKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, span)?,
            ValueKind::Extern(id, arguments) => {
                let host = &self.externs[*id];
                for (&ty, argument) in host.parameters.iter().zip(arguments) {
                    self.expect(Term::Known(ty, argument.span), argument)?;
                }
                Term::Known(host.result, span)
            }
            ValueKind::Call(call) => self.call(call)?.next().unwrap_or(Term::Known(Type::Int, span)),
        };
        value.ty = self.ty(term);
        Ok(term)
    }

    fn builtin(&mut self, builtin: Builtin, arguments: &mut [Value], span: Span) -> Result<Term, Diagnostic> {
        let (first, others) = arguments.split_first_mut().expect("resolution counts the arguments");
        if builtin == Builtin::Len {
            let hint = "`len` takes a string, declared as in `fields name: string;`\n\
                        for the length of a list, write `k = 0; for (c in n.kids) k += 1;`";
            self.expect(Term::Known(Type::String, first.span), first).map_err(|error| error.hint(hint))?;
            return Ok(Term::Known(Type::Int, span));
        }
        let term = self.number(first, builtin.name())?;
        others.iter_mut().try_for_each(|other| self.expect(term, other))?;
        Ok(match builtin {
            Builtin::Int => Term::Known(Type::Int, span),
            Builtin::Float => Term::Known(Type::Float, span),
            _ => term,
        })
    }

    fn number(&mut self, value: &mut Value, operation: &str) -> Result<Term, Diagnostic> {
        let term = self.value(value)?;
        require_number(value, operation).map(|()| term)
    }

    fn expect(&mut self, wanted: Term, value: &mut Value) -> Result<(), Diagnostic> {
        let found = self.value(value)?;
        self.unify(wanted, found, value.span)
    }

    /// Makes the type `found` at `span` equal to the one that is `wanted` there.
    fn unify(&mut self, wanted: Term, found: Term, span: Span) -> Result<(), Diagnostic> {
        let (old, new) = (self.lookup(wanted), self.lookup(found));
        if let (Some(old), Some(new)) = (old, new)
            && old.0 != new.0
        {
            let error = mismatch(old, new, span);
            // In `total = 0; total += n.width;` it is the zero that is wrong.
            let literal = [(old, new), (new, old)].into_iter().find_map(|(int, float)| {
                self.integers.get(&int.1).filter(|_| int.0 == Type::Int && float.0 == Type::Float)
            });
            return Err(match literal {
                Some(number) => error.hint(format!("write `{number}.0`")),
                None => error,
            });
        }
        if let (Term::Variable(a), Term::Variable(b)) = (wanted, found) {
            self.classes.union(a, b);
        }
        if let (Term::Variable(variable), _) | (_, Term::Variable(variable)) = (wanted, found) {
            self.known[self.classes.find_mut(variable)] = old.or(new);
        }
        Ok(())
    }

    fn lookup(&self, term: Term) -> Option<(Type, Span)> {
        match term {
            Term::Known(ty, origin) => Some((ty, origin)),
            Term::Variable(variable) => self.known[self.classes.find(variable)],
        }
    }

    fn ty(&self, term: Term) -> Type {
        self.lookup(term).map_or(Type::Int, |(ty, _)| ty)
    }
}

fn require_number(value: &Value, operation: &str) -> Result<(), Diagnostic> {
    if value.ty != Type::String {
        return Ok(());
    }
    Err(Diagnostic::error(format!("`{operation}` does not apply to strings"))
        .label(value.span, "this is a string")
        .hint("strings have `==`, `!=` and `len`; declare an `extern` for anything else"))
}

fn mismatch(wanted: (Type, Span), found: (Type, Span), span: Span) -> Diagnostic {
    let mut error = Diagnostic::error(format!("expected {}, found {}", a(wanted.0), a(found.0)))
        .label(span, format!("this is {}", a(found.0)));
    for (ty, origin) in [wanted, found] {
        if origin.to(span) != span {
            error = error.label(origin, format!("the type `{ty}` comes from here"));
        }
    }
    error.hint(if wanted.0 == Type::String || found.0 == Type::String {
        "a field is an int unless it is declared otherwise, as in `fields name: string;`"
    } else {
        "convert with `float(x)` or `int(x)`; a field is an int unless declared like `fields width: float;`"
    })
}

fn a(ty: Type) -> String {
    format!("{} {ty}", if ty == Type::Int { "an" } else { "a" })
}
