//! Visitors that get `&mut` nodes, and write only fields that no walk names.
//!
//! Such a write cannot steer a walk, so all visitors still have one tree of calls. But two calls may be given
//! the same memory, as a node and its child are. So each of those fields is one location on all nodes at once:
//!
//! ```text
//! node.kind.Leaf.0.value *= 2     writes "the field `value`", if the walks name `kind` and not `value`
//! print(&node.kind)               reads every such field
//! node.kind = Kind::Empty         is refused
//! ```

use index_vec::IndexVec;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::flow::Flow;
use super::stopping::runs_hidden_code;
use super::{Protocol, Visiting};
use crate::rust::lower::tables::{Region, Segment, Tables, accesses_mut};
use crate::rust::lower::{Attempt, Unread};
use crate::rust::syntax::words;
use crate::rust::types::typed::{Action, Instance, Kind, Node, PatternPart};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{FnId, TraitId, Workspace, descend};
use crate::{
    Access, Function, FunctionId, Mode, Path, Span, Statement, StatementKind, Storage, ValueKind, edit,
};

/// The types of `std` that a walk can go through without changing them.
const CONTAINERS: [&str; 7] = ["Box", "Option", "Vec", "VecDeque", "BTreeMap", "HashMap", "String"];

/// Checks that the walks of a trait only hand on parts of the tree, and gives all the words in them.
pub(super) fn walked_words(workspace: &Workspace, protocol: &Protocol) -> Attempt<FxHashSet<String>> {
    let mut walked = FxHashSet::default();
    for &function in protocol.walks.iter().filter(|&&own| workspace[own].has_body()) {
        let source = &workspace[function];
        if workspace.is_foreign(source.header.module) || !is_plain(workspace, protocol, function) {
            let reason =
                "this walk does more than hand on parts of the tree, so a change may steer it".to_owned();
            return Err(Unread { span: source.header.span, reason });
        }
        walked.extend(words(&source.signature().inputs).into_iter().chain(words(&source.body())));
    }
    Ok(walked)
}

fn is_plain(workspace: &Workspace, protocol: &Protocol, function: FnId) -> bool {
    let (Some(body), Some(visitor)) = (workspace[function].body(), protocol.visitor_in(workspace, function))
    else {
        return false;
    };
    let (scope, typed) =
        (Scope::of(workspace, function), workspace.typed_function(&Instance::generic(function)));
    let is_walk = |name: &str| protocol.walks.iter().any(|&own| workspace[own].header.name == name);
    let is_unknown = |ty: &Ty| match ty {
        Ty::Adt { id, .. } => workspace.is_foreign(workspace[*id].header.module),
        Ty::Named { .. } => !ty.std_name().is_some_and(|name| CONTAINERS.contains(&name)),
        Ty::Param { bounds, .. } | Ty::Dyn(bounds) => {
            bounds.iter().any(|own| own.id != Some(protocol.id) && own.std_name() != Some("Sized"))
        }
        Ty::Unknown | Ty::Pointer(_) | Ty::Impl(..) | Ty::Closure(_) | Ty::FnPointer(_) => true,
        Ty::Never | Ty::Primitive(_) | Ty::Integer | Ty::Float | Ty::Ref { .. } => false,
        Ty::Tuple(_) | Ty::Slice(_) | Ty::Array(..) | Ty::Iterator { .. } => false,
    };
    Flow::only_hands_on(&scope, &visitor, &is_walk, body)
        && typed.direct_calls.iter().all(|callee| protocol.walks.contains(callee))
        && !runs_hidden_code(&scope, body)
        && !sees_unnamed_fields(&typed.root, &|ty| ty.any(&is_unknown))
}

/// Whether some code may read a field without naming it: by a constant in a pattern, by dropping a value of
/// its own, or through a type of which too little is known.
fn sees_unnamed_fields(node: &Node, is_unknown: &dyn Fn(&Ty) -> bool) -> bool {
    let sees = |part: &PatternPart| match part.action {
        Action::Compare => !part.ty.dereferenced().is_primitive(),
        Action::Bind { .. } => is_unknown(&part.ty),
        Action::Test => false,
    };
    let is_seen = match &node.kind {
        Kind::Match(_, parts) => parts.iter().any(sees),
        Kind::Global(_) | Kind::Constant | Kind::Build(_) => !(node.ty.is_primitive() || node.ty == Ty::UNIT),
        Kind::Call(_) => is_unknown(&node.ty),
        _ => node.is_place() && is_unknown(&node.ty),
    };
    is_seen || descend(|| node.parts().into_iter().any(|part| sees_unnamed_fields(part, is_unknown)))
}

/// Gives the accesses of a site with mutating visitors their locations. The error has the visitors that cannot
/// be read like that, each by one of its methods.
pub(in crate::rust::lower) fn locate_fields(
    tables: &mut Tables,
    functions: &mut IndexVec<FunctionId, Function>,
) -> Result<(), (Vec<FnId>, Unread)> {
    let passes = functions.indices().filter_map(|own| Some((own, tables.instance(own)?))).collect_vec();
    let mutating = passes.iter().filter_map(|(id, own)| {
        let Visiting { visitor, is_walk } = own.visiting.as_ref()?;
        let (protocol, walked) = (visitor.protocol.id, visitor.protocol.walked.as_ref()?);
        Some(Mutating { id: *id, source: own.function, is_walk: *is_walk, protocol, walked })
    });
    let mutating = mutating.collect_vec();
    let Some(&Mutating { walked, .. }) = mutating.first() else { return Ok(()) };
    let all = |why: Unread| (mutating.iter().map(|own| own.source).collect(), why);
    let entry = &mut functions[FunctionId::new(0)];
    let roots = entry
        .calls()
        .into_iter()
        .map(|call| (call.node.element, call.node.steps.split_last().map(|own| own.1)));
    if mutating.len() < passes.len()
        || !mutating.iter().map(|own| own.protocol).all_equal()
        || !roots.into_iter().all_equal()
    {
        let reason = "it may change the tree, and another pass here is no visitor of its trait on that node"
            .to_owned();
        return Err(all(Unread { span: entry.span, reason }));
    }
    Fields { tables, walked: None }.locate(entry).map_err(all)?;
    for method in mutating.iter().filter(|own| !own.is_walk) {
        Fields { tables, walked: Some(walked) }
            .locate(&mut functions[method.id])
            .map_err(|why| (vec![method.source], why))?;
    }
    Ok(())
}

/// A method or a walk of a mutating visitor.
struct Mutating<'a> {
    id: FunctionId,
    source: FnId,
    is_walk: bool,
    protocol: TraitId,
    walked: &'a FxHashSet<String>,
}

struct Fields<'a> {
    tables: &'a mut Tables,
    /// Nothing in the site itself, whose paths do not start at the node of a call.
    walked: Option<&'a FxHashSet<String>>,
}

impl Fields<'_> {
    fn locate(&mut self, function: &mut Function) -> Attempt<()> {
        let mut outcome = Ok(());
        edit::each_block(&mut function.body, &mut |block| {
            for statement in &mut block.statements {
                outcome = outcome.clone().and_then(|()| self.statement(statement));
            }
        });
        outcome
    }

    fn statement(&mut self, statement: &mut Statement) -> Attempt<()> {
        let refuse = |span: Span, reason: &str| Err(Unread { span, reason: reason.to_owned() });
        let mut tests_field = false;
        statement.walk_values(&mut |value| {
            tests_field |= matches!(&value.kind, ValueKind::Field(path, _) if self.walked.is_none() || self.field(path).is_some());
        });
        match &statement.kind {
            _ if tests_field => return refuse(statement.span, "what this tests may be changed by a visitor"),
            StatementKind::For(_) => {
                return refuse(statement.span, "a mutating visitor cannot be started in a loop");
            }
            StatementKind::Call(_, call) if self.walked.is_some() && call.node != Path::default() => {
                return refuse(
                    statement.span,
                    "a mutating visitor may go on only with the walk of its own node",
                );
            }
            // Its loan is of the walked part of the tree, which never changes.
            StatementKind::Call(..) => return Ok(()),
            _ => {}
        }
        let Some(accesses) = accesses_mut(statement) else { return Ok(()) };
        let mut located = Vec::new();
        for access in accesses.iter_mut() {
            let (Storage::Field(path, _) | Storage::Subtree(path)) = &access.storage else { continue };
            let field = self.field(path);
            match (&access.storage, &field, self.walked) {
                (_, None, Some(_)) if access.mode != Mode::Read => {
                    return refuse(access.span, "this may change what the walk of the next visitor finds");
                }
                (Storage::Field(..), None, Some(_)) => continue,
                _ => located.push(Access { storage: self.tables.region(Region::Field(field)), ..*access }),
            }
            if self.walked.is_some() {
                access.mode = Mode::Read;
            }
        }
        accesses.append(&mut located);
        Ok(())
    }

    /// The first field on the way to a place that no walk names.
    fn field(&self, path: &Path) -> Option<String> {
        let walked = self.walked?;
        path.steps.iter().find_map(|&member| match self.tables.segment(member) {
            Segment::Field(name) | Segment::Payload { field: name, .. } => {
                let is_named = !name.starts_with(|first: char| first.is_ascii_digit());
                (is_named && !walked.contains(name)).then(|| name.clone())
            }
            Segment::Variable(..)
            | Segment::Elements
            | Segment::Enumerated(_)
            | Segment::Call(_)
            | Segment::Tag => None,
        })
    }
}
