//! Decides for each member whether it is a child, a list or a field.
//!
//! A declaration says so. Otherwise a member is a child when a call descends through it, a dot
//! follows it or it is compared with `nil`; a list when a loop runs over it; and else an integer.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Callees;
use crate::retreet::written::{
    Declaration, Expression, ExpressionKind, Infix, Item, Name, Statement, StatementKind,
};
use crate::{Diagnostic, Member, MemberId, MemberKind, Span, Type};

/// The members of a program, in order of first appearance.
#[derive(Default)]
pub struct Members<'a> {
    by_name: FxHashMap<&'a str, MemberId>,
    evidence: IndexVec<MemberId, (&'a str, Option<Evidence>)>,
}

/// The first place that shows what a member is.
#[derive(Clone, Copy)]
struct Evidence {
    kind: MemberKind,
    span: Span,
    declared: bool,
}

impl<'a> Members<'a> {
    pub fn infer(items: &'a [Item<'a>], callees: &Callees) -> Result<Self, Diagnostic> {
        let mut members = Self::default();
        for item in items {
            match item {
                Item::Declaration(Declaration::Members(declared), _) => {
                    for (name, kind) in declared {
                        members.observe(name, Evidence { kind: *kind, span: name.span, declared: true })?;
                    }
                }
                Item::Function(function) => {
                    function.body.try_walk(&mut |statement| members.learn_from(statement, callees))?;
                }
                _ => {}
            }
        }
        Ok(members)
    }

    pub fn finish(self) -> IndexVec<MemberId, Member> {
        let member = |id| Member { name: self.name(id).to_owned(), kind: self.kind(id) };
        self.evidence.indices().map(member).collect()
    }

    /// The children that no declaration names, each with its first use as one.
    pub fn undeclared_children(&self) -> impl Iterator<Item = (&'a str, Span)> {
        self.evidence.iter().filter_map(|&(name, evidence)| {
            evidence
                .filter(|known| known.kind == MemberKind::Child && !known.declared)
                .map(|known| (name, known.span))
        })
    }

    /// The member that a name after a dot stands for. `infer` has seen every such name.
    pub fn id(&self, name: &Name) -> MemberId {
        self.by_name[&*name.text]
    }

    pub fn name(&self, id: MemberId) -> &'a str {
        self.evidence[id].0
    }

    pub fn kind(&self, id: MemberId) -> MemberKind {
        self.evidence[id].1.map_or(MemberKind::Field(Type::Int), |evidence| evidence.kind)
    }

    /// The member that a name stands for where a value is read or written.
    pub fn field(&self, name: &Name) -> Result<MemberId, Diagnostic> {
        let id = self.id(name);
        match self.evidence[id].1 {
            None | Some(Evidence { kind: MemberKind::Field(_), .. }) => Ok(id),
            Some(known) => {
                let used = Evidence { kind: MemberKind::Field(Type::Int), span: name.span, declared: false };
                Err(conflict(name, used, known))
            }
        }
    }

    fn learn_from(&mut self, statement: &'a Statement, callees: &Callees) -> Result<(), Diagnostic> {
        if let StatementKind::For(each) = &statement.kind {
            self.learn_path(&each.list, Some(MemberKind::List))?;
        }
        statement.try_walk_expressions(&mut |expression| match &expression.kind {
            ExpressionKind::Call(name, arguments) if callees.traversal(&name.text).is_some() => {
                arguments.first().map_or(Ok(()), |node| self.learn_path(node, Some(MemberKind::Child)))
            }
            ExpressionKind::Infix(Infix::Compare(_), sides)
                if sides.iter().any(|side| matches!(side.kind, ExpressionKind::Nil)) =>
            {
                sides.iter().try_for_each(|side| self.learn_path(side, Some(MemberKind::Child)))
            }
            _ => self.learn_path(expression, None),
        })
    }

    /// Learns from a path whose last member is used as `last`, if that says anything.
    fn learn_path(&mut self, path: &'a Expression, last: Option<MemberKind>) -> Result<(), Diagnostic> {
        let ExpressionKind::Path(_, names) = &path.kind else { return Ok(()) };
        for (index, name) in names.iter().enumerate() {
            match if index + 1 < names.len() { Some(MemberKind::Child) } else { last } {
                Some(kind) => self.observe(name, Evidence { kind, span: name.span, declared: false })?,
                None => drop(self.intern(name)),
            }
        }
        Ok(())
    }

    fn intern(&mut self, name: &'a Name) -> MemberId {
        *self.by_name.entry(&name.text).or_insert_with(|| self.evidence.push((&name.text, None)))
    }

    fn observe(&mut self, name: &'a Name, new: Evidence) -> Result<(), Diagnostic> {
        let id = self.intern(name);
        let known = &mut self.evidence[id].1;
        match *known {
            Some(old) if old.declared && new.declared => {
                return Err(Diagnostic::error(format!("`{}` is declared twice", name.text))
                    .label(new.span, "declared again")
                    .label(old.span, "first declared here"));
            }
            Some(old) if old.kind != new.kind => return Err(conflict(name, new, old)),
            Some(_) if !new.declared => {}
            _ => *known = Some(new),
        }
        Ok(())
    }
}

fn conflict(name: &Name, new: Evidence, old: Evidence) -> Diagnostic {
    let noun = |evidence: Evidence| match evidence.kind {
        MemberKind::Child => "a child",
        MemberKind::List => "a list",
        MemberKind::Field(_) => "a field",
    };
    let role = |evidence: Evidence| {
        format!("{} as {}", if evidence.declared { "declared" } else { "used" }, noun(evidence))
    };
    let error =
        Diagnostic::error(format!("`{}` is used both as {} and as {}", name.text, noun(old), noun(new)))
            .label(new.span, role(new))
            .label(old.span, role(old));
    if [old.kind, new.kind].contains(&MemberKind::List) {
        return error
            .hint("a list is only looped over; for its length, write `k = 0; for (c in n.kids) k += 1;`");
    }
    error
}
