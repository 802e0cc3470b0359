//! Lowers one block of a Rust function, and the traversals that it starts, to the IR.
//!
//! A proof about Rust rests on this. Branches, calls of traversals and loops around such calls
//! become statements of the IR. All other code becomes opaque steps, with the accesses that
//! [`effects`](super::effects) finds. Whatever has no exact lowering is a step too, so that not
//! understanding something is always safe.
//!
//! What a variable is depends on how it is used:
//!
//! | variable | in the IR |
//! |---|---|
//! | a reference into the tree | a path; no local at all |
//! | one whose address escapes, or `&mut` state | a constant, with its contents in outside locations |
//! | any other | a local, which each step that changes it assigns |
//!
//! That is only known at the use, so lowering starts again until it learns nothing new.

mod aliases;
mod ascriptions;
mod branch;
mod calls;
mod chains;
pub(super) mod dead;
mod desugar;
mod exits;
mod indexing;
mod lets;
mod lift;
mod loops;
mod patterns;
mod place;
mod quote;
mod searches;
mod signature;
mod statement;
mod step;
pub(crate) mod tables;
pub(crate) mod template;
pub(super) mod variables;
pub(crate) mod visitors;

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use loops::{Collection, collection};
pub(crate) use patterns::{is_open_enum, variant_conditions};
use place::{Home, Variable, VariableId};
pub(crate) use signature::{Declared, Results, Signature};
use tables::{Instance, LocalNote, Notes, Tables};

use super::sites::{Site, Traversals, reaches_cycle, same_function};
use super::types::{Scope, Ty};
use super::workspace::{FileId, FnId, Workspace};
use crate::edit::{block, locals_assigned};
use crate::{
    Block, ElementId, Function, FunctionId, Local, LocalId, Path, Program, Span, Statement, StatementKind,
};

/// How often lowering may start again.
const ROUNDS: usize = 256;
/// How many functions it may make.
const FUNCTIONS: usize = 20_000;

/// A site as a program of the IR.
pub struct Lowered {
    /// Its entry is the site's block.
    pub program: Program,
    /// The traversals that the site starts, and that are steps because they cannot be read.
    pub unread: Vec<UnreadStart>,
    /// The functions of other crates that are assumed to touch only what they are given.
    pub assumed: Vec<String>,
    /// The functions that its steps may call.
    pub called_by_steps: Vec<FnId>,
    pinned: Vec<(FnId, Unread)>,
    pub(crate) notes: Notes,
}

/// Why something has no lowering.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unread {
    /// The text to blame.
    pub span: Span,
    /// What is the matter, as a clause.
    pub reason: String,
}

/// A call in the site of a traversal that cannot be read.
#[derive(Clone, Debug)]
pub struct UnreadStart {
    /// The traversal.
    pub function: FnId,
    /// The call.
    pub call: Span,
    /// The node that it starts on.
    pub node: Path,
    /// What cannot be read.
    pub why: Unread,
}

type Attempt<T> = Result<T, Unread>;

/// A variable, by where it is declared. One from around the site has an empty span.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Declaration {
    name: String,
    span: Span,
}

/// What earlier rounds have learned. It only grows.
#[derive(Default)]
struct Findings {
    /// The variables that need a place in memory.
    escaping: FxHashSet<Declaration>,
    /// The variables of the entry on which a traversal starts.
    trees: FxHashSet<Declaration>,
    /// The parts of those that are walked.
    walked: FxHashSet<Home>,
    unreadable: FxHashMap<FnId, Unread>,
    /// How many of a function's likely nodes have turned out to be none, and why the first is not.
    wrong_nodes: FxHashMap<FnId, (usize, Unread)>,
    has_grown: bool,
}

/// The lowering of one function.
struct Body<'a, 'w> {
    traversals: &'a Traversals<'w>,
    tables: &'a mut Tables,
    findings: &'a mut Findings,
    /// Nothing for the entry.
    signature: Option<Rc<Signature>>,
    file: FileId,
    scope: Scope<'w>,
    names: FxHashMap<String, VariableId>,
    free: FxHashMap<String, VariableId>,
    variables: IndexVec<VariableId, Variable>,
    locals: IndexVec<LocalId, Local>,
    notes: IndexVec<LocalId, LocalNote>,
    /// The locals whose first values leave their types open, and that a later assignment has given one.
    settled: FxHashSet<LocalId>,
    elements: IndexVec<ElementId, String>,
    /// For each loop variable, the node whose children it names, and their list unless that is opaque.
    lists: IndexVec<ElementId, (Path, Option<crate::MemberId>)>,
    /// The parts of the tree that are known to hold references, each with its type.
    references: Vec<(Vec<crate::MemberId>, Ty)>,
    exits: exits::Exits,
    /// How many blocks are open.
    depth: usize,
    /// How many more statements it may have.
    room: usize,
    /// Why code with a traversal in it became a step, the first time that it did.
    first_unread: Option<Unread>,
    /// Nothing outside the methods of a visitor.
    inside: Option<visitors::Inside>,
}

/// Lowers a site. The traversals in `pinned` are not looked into.
pub fn lower(traversals: &Traversals, site: Site, pinned: &[(FnId, Unread)]) -> Result<Lowered, Unread> {
    let span = traversals.workspace[site.function].header.span;
    let unread = |reason: &str| Unread { span, reason: reason.to_owned() };
    if traversals.workspace.is_rewritten(site.function) {
        return Err(unread(
            "an attribute macro may rewrite this function, or a macro may declare names in it",
        ));
    }
    let region = site.region(traversals.workspace).ok_or_else(|| unread("the function has no such block"))?;
    let mut findings = Findings { unreadable: pinned.iter().cloned().collect(), ..Findings::default() };
    // The site is what changes, so a traversal that calls back into it must not follow.
    findings.unreadable.insert(site.function, unread("it is the function that is being fused"));
    for _ in 0..ROUNDS {
        let mut tables = Tables::new(site);
        let entry = Body::new(traversals, &mut tables, &mut findings, site.function, region.scope.clone())
            .entry(region.block);
        let mut functions: IndexVec<FunctionId, Function> = entry.iter().cloned().collect();
        while let Some(instance) = tables.instance(functions.next_idx()).filter(|_| entry.is_ok()) {
            if functions.len() == FUNCTIONS {
                return Err(unread("its traversals have too many functions"));
            }
            let (source, scope) = (instance.function, Scope::of(traversals.workspace, instance.function));
            let escaping = findings.escaping.len();
            let lowered =
                Body::new(traversals, &mut tables, &mut findings, source, scope).traversal(&instance);
            functions.push(lowered.unwrap_or_else(|why| {
                // With something new known of its variables, it gets another try.
                if findings.escaping.len() == escaping && instance.visiting.is_some() {
                    findings.has_grown = true;
                    findings.unreadable.entry(source).or_insert(why);
                } else if findings.escaping.len() == escaping
                    && findings.node(traversals, source) == Some(instance.signature.node)
                {
                    findings.reject_node(traversals, source, why);
                }
                tables.note_locals(IndexVec::new());
                Function { body: Block::default(), ..functions[0].clone() }
            }));
        }
        if !findings.has_grown {
            findings.reject_loops_in_place(traversals, &functions, &tables);
        }
        if !findings.has_grown
            && entry.is_ok()
            && let Err((methods, why)) = visitors::locate_fields(&mut tables, &mut functions)
        {
            findings.has_grown = true;
            findings.unreadable.extend(methods.into_iter().map(|method| (method, why.clone())));
        }
        if !std::mem::take(&mut findings.has_grown) {
            return entry.map(|_| Lowered {
                pinned: pinned.to_vec(),
                ..tables.finish(traversals.workspace, functions)
            });
        }
    }
    Err(unread("too much of it cannot be read"))
}

impl Lowered {
    /// The traversals that the site itself calls.
    pub fn passes(&self) -> Vec<FnId> {
        let calls = self.program.functions[self.program.entry].calls().into_iter();
        calls.filter_map(|call| Some(self.notes.instance(call.callee)?.function)).unique().collect()
    }

    /// Whether some of its passes are visitors.
    pub fn has_visitors(&self) -> bool {
        self.notes.instances.iter().any(|own| own.visiting.is_some())
    }

    /// Whether it changes a variable that is never read again, of which the compiler may warn.
    pub fn has_dead_update(&self) -> bool {
        self.program.functions.iter().any(|function| {
            dead::has_overwritten_store(function)
                || dead::dead_stores(function).iter().any(|own| own.is_update)
        })
    }

    /// The traversals that were not looked into, in another version of the workspace.
    pub fn pinned_in(&self, own: &Workspace, other: &Workspace) -> Vec<(FnId, Unread)> {
        self.pinned
            .iter()
            .filter_map(|(pass, why)| Some((same_function(own, *pass, other)?, why.clone())))
            .collect()
    }
}

impl Findings {
    fn escape(&mut self, variable: Declaration) {
        self.has_grown |= self.escaping.insert(variable);
    }

    /// Notes that a traversal starts on a variable of the entry, which makes that variable a tree.
    fn plant(&mut self, variable: Declaration) {
        self.escape(variable.clone());
        self.has_grown |= self.trees.insert(variable);
    }

    fn note_walked(&mut self, home: &Home) {
        self.has_grown |= self.walked.insert(home.clone());
    }

    /// The parameter that is taken for a function's node.
    fn node(&self, traversals: &Traversals, function: FnId) -> Option<usize> {
        let wrong = self.wrong_nodes.get(&function).map_or(0, |(wrong, _)| *wrong);
        traversals.nodes(function).get(wrong).copied()
    }

    /// Goes on to a function's next likely node. If there is none, it cannot be read.
    fn reject_node(&mut self, traversals: &Traversals, function: FnId, why: Unread) {
        self.has_grown = true;
        let (wrong, first) = self.wrong_nodes.entry(function).or_insert((0, why));
        *wrong += 1;
        if *wrong >= traversals.nodes(function).len() {
            self.unreadable.entry(function).or_insert_with(|| first.clone());
        }
    }

    /// A cycle of calls that never leaves its node is no walk.
    fn reject_loops_in_place(
        &mut self,
        traversals: &Traversals,
        functions: &IndexVec<FunctionId, Function>,
        tables: &Tables,
    ) {
        let in_place = |function: FunctionId| {
            functions[function].calls().into_iter().filter(|call| call.node == Path::default()).collect_vec()
        };
        let callees = |function| in_place(function).iter().map(|call| call.callee).collect();
        let Some(mut function) = functions.indices().find(|&function| reaches_cycle(function, callees))
        else {
            return;
        };
        let mut span = Span::default();
        // After so many steps towards the cycle, we are on it.
        for _ in functions {
            let onward = in_place(function).into_iter().find(|call| reaches_cycle(call.callee, callees));
            (function, span) = onward.map_or((function, span), |call| (call.callee, call.span));
        }
        let why = Unread { span, reason: "it calls itself on the same node".to_owned() };
        if let Some(own) = tables.instance(function) {
            self.reject_node(traversals, own.function, why.clone());
            self.unreadable.extend(own.visiting.map(|_| (own.function, why)));
        }
    }
}

impl<'a, 'w> Body<'a, 'w> {
    fn new(
        traversals: &'a Traversals<'w>,
        tables: &'a mut Tables,
        findings: &'a mut Findings,
        function: FnId,
        scope: Scope<'w>,
    ) -> Self {
        Body {
            traversals,
            tables,
            findings,
            signature: None,
            file: traversals.workspace[function].header.file,
            scope,
            names: FxHashMap::default(),
            free: FxHashMap::default(),
            variables: IndexVec::new(),
            locals: IndexVec::new(),
            notes: IndexVec::new(),
            settled: FxHashSet::default(),
            elements: IndexVec::new(),
            lists: IndexVec::new(),
            references: Vec::new(),
            exits: exits::Exits::default(),
            depth: 0,
            room: 200_000,
            first_unread: None,
            inside: None,
        }
    }

    fn is_entry(&self) -> bool {
        self.signature.is_none()
    }

    fn entry(mut self, block: &syn::Block) -> Attempt<Function> {
        let function = self.tables.site.function;
        let has_value = self.has_value(block, self.tables.site.block == 0);
        let mut statements = Vec::new();
        let destination =
            if has_value { statement::Destination::Return } else { statement::Destination::Discard };
        self.site_statements(&block.stmts, &destination, &mut statements)?;
        let results = has_value.then(|| self.tables.unknown_type()).into_iter().collect();
        let span = self.span(block);
        self.finish(function, Vec::new(), results, statements, span)
    }

    fn traversal(mut self, instance: &Instance) -> Attempt<Function> {
        if let Some(visiting) = &instance.visiting {
            return self.visitor_function(instance, visiting);
        }
        let (source, signature) = (&self.traversals.workspace[instance.function], instance.signature.clone());
        self.signature = Some(signature.clone());
        let unread = |reason: &str| Unread { span: source.header.span, reason: reason.to_owned() };
        let block = source.body().ok_or_else(|| unread("it has no body"))?;
        let mut statements = Vec::new();
        let parameters = self.parameters(instance, &mut statements)?;
        self.statements(&block.stmts, &self.returning(), &mut statements)?;
        let mut walks = false;
        for statement in &statements {
            statement.walk(&mut |inner| {
                // A loop alone is no descent if a call in it has become part of a step.
                walks |= inner.call().is_some()
                    || matches!(inner.kind, StatementKind::For(_)) && self.first_unread.is_none()
            });
        }
        if !walks {
            return Err(self
                .first_unread
                .take()
                .unwrap_or_else(|| unread("it does not descend into a child")));
        }
        let results = signature.results.types().iter().map(|result| result.ir).collect();
        let span = self.span(source.signature()).to(self.span(block));
        self.finish(instance.function, parameters, results, statements, span)
    }

    fn finish(
        self,
        source: FnId,
        parameters: Vec<LocalId>,
        results: Vec<crate::Type>,
        statements: Vec<Statement>,
        span: Span,
    ) -> Attempt<Function> {
        let function = Function {
            name: self.traversals.workspace[source].display_name.clone(),
            node: self
                .signature
                .map_or_else(String::new, |signature| signature.node_parameter().name.clone()),
            parameters,
            locals: self.locals,
            elements: self.elements,
            results,
            body: block(statements),
            comments: Default::default(),
            span,
        };
        // The engine drops such a value, and with it what it says of its variable's type.
        let decides_type = |store: &dead::DeadStore| {
            let mut stores = 0;
            function.body.walk(&mut |own| {
                stores += locals_assigned(own).filter(|(own, _)| *own == store.local).count()
            });
            let is_settled = function.parameters.contains(&store.local)
                || matches!(self.notes[store.local].ty, Ty::Integer | Ty::Float);
            let is_open =
                |&own: &LocalId| self.notes[own].ty.any(&|part| matches!(part, Ty::Integer | Ty::Float));
            !store.is_update && (stores > 1 && !is_settled || store.sources.iter().any(is_open))
        };
        if let Some(store) = dead::dead_stores(&function).into_iter().find(decides_type) {
            let reason = "this value is never read, and may decide the type of a variable".to_owned();
            return Err(Unread { span: store.span, reason });
        }
        self.tables.note_locals(self.notes);
        Ok(function)
    }

    /// From the first token of some syntax that is in the source to the last.
    fn span(&self, syntax: &impl ::quote::ToTokens) -> Span {
        self.traversals.workspace.extent_of(self.file, syntax)
    }

    fn token_span(&self, span: proc_macro2::Span) -> Span {
        self.traversals.workspace.span(self.file, span)
    }

    fn unread<T>(&self, syntax: &impl ::quote::ToTokens, reason: impl Into<String>) -> Attempt<T> {
        Err(Unread { span: self.span(syntax), reason: reason.into() })
    }
}
