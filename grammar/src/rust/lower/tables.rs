//! The tables of the program under construction, and the notes that lead from it back to Rust.

use std::collections::BTreeSet;
use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::place::Home;
use super::template::{Form, Template};
use super::visitors::{Visiting, VisitorNotes};
use super::{Lowered, Signature, UnreadStart};
use crate::rust::effects::Outside;
use crate::rust::sites::Site;
use crate::rust::types::{Projection, Ty};
use crate::rust::workspace::{AdtId, FnId, ModuleId, Workspace};
use crate::{
    Access, Block, Function, FunctionId, LocalId, Member, MemberId, MemberKind, OpaqueType, Operation,
    OperationId, OutsideId, Path, Program, Statement, StatementKind, Storage, Type, TypeId, Value, ValueKind,
};

/// What a member stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Segment {
    /// A variable of the entry that holds a tree: its name, and how many of that name come before.
    Variable(String, usize),
    Field(String),
    /// A field of a variant.
    Payload {
        variant: String,
        field: String,
    },
    /// The elements of a collection.
    Elements,
    /// What an opaque iterator gives, by its key.
    Enumerated(String),
    /// A call of a visitor's method, or of a walk function, on a node, by its key.
    Call(String),
    /// The variant of a node, or the length of a collection.
    Tag,
}

/// A traversal, with the places that its reference parameters point to.
#[derive(Clone)]
pub(crate) struct Instance {
    pub function: FnId,
    pub signature: Rc<Signature>,
    pub(super) homes: Vec<Option<Home>>,
    /// For a function of a visitor, `function` is only one of its methods.
    pub visiting: Option<Visiting>,
}

/// What tells instances apart. Of a visitor's two functions, one is its walk.
type InstanceKey = (FnId, Vec<Option<Home>>, Option<bool>);

/// What a local was in the source.
#[derive(Clone, Debug)]
pub(crate) struct LocalNote {
    pub role: Role,
    /// How the variable names its place, and the type of that place.
    pub form: Form,
    pub ty: Ty,
    pub is_mut: bool,
    /// What to call a temporary, such as the `error` of a `?`.
    pub word: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Parameter,
    /// A variable that the user declared.
    Variable,
    Temporary,
}

/// What the printer needs beside the program.
pub(crate) struct Notes {
    pub site: Site,
    pub templates: IndexVec<OperationId, Template>,
    pub segments: IndexVec<MemberId, Segment>,
    /// The traversal behind each function but the entry, which is the first.
    pub instances: Vec<Instance>,
    pub locals: IndexVec<FunctionId, IndexVec<LocalId, LocalNote>>,
    /// What the user first called the node behind a member, alone and after the member before it.
    pub binders: FxHashMap<(Option<MemberId>, MemberId), String>,
    /// The same by the whole way to it, from the node of a function or of a loop.
    pub binders_by_path: FxHashMap<Vec<MemberId>, String>,
    /// How a free function has been named in a module.
    pub spellings: FxHashMap<(ModuleId, FnId), String>,
    /// The methods through which the user reached a field.
    pub accessors: Vec<(MemberId, FnId, Form)>,
    /// The types of the variables from around the site, and of the entry's trees.
    pub free: FxHashMap<String, Ty>,
    pub trees: FxHashMap<MemberId, Ty>,
    pub visitors: VisitorNotes,
}

/// A place outside the tree. Unlike the locations of the IR, two of these may overlap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Region {
    Home(Home),
    Outside(Outside),
    /// A field of this name on every node, or all of those. Only mutating visitors need it.
    Field(Option<String>),
}

pub(super) struct Tables {
    pub site: Site,
    pub unread: Vec<UnreadStart>,
    pub assumed: BTreeSet<String>,
    pub called_by_steps: BTreeSet<FnId>,
    pub signatures: FxHashMap<(FnId, usize), Rc<Signature>>,
    notes: Notes,
    operations: IndexVec<OperationId, Operation>,
    pure: FxHashMap<String, OperationId>,
    types: IndexVec<TypeId, OpaqueType>,
    members: FxHashMap<Segment, MemberId>,
    functions: FxHashMap<InstanceKey, FunctionId>,
    regions: IndexVec<OutsideId, Region>,
    region_ids: FxHashMap<Region, OutsideId>,
}

impl Segment {
    pub(super) fn projections(&self) -> Vec<Projection> {
        match self {
            Segment::Field(name) => vec![Projection::Field(name.clone())],
            Segment::Payload { variant, field } => {
                vec![Projection::Variant(variant.clone()), Projection::Field(field.clone())]
            }
            Segment::Elements => vec![Projection::Element],
            Segment::Variable(..) | Segment::Enumerated(_) | Segment::Call(_) | Segment::Tag => Vec::new(),
        }
    }

    fn member(&self) -> Member {
        let (name, kind) = match self {
            Segment::Variable(name, ordinal) => (format!("{name}@{ordinal}"), MemberKind::Child),
            Segment::Field(name) => (name.clone(), MemberKind::Child),
            Segment::Payload { variant, field } => (format!("{variant}#{field}"), MemberKind::Child),
            Segment::Elements => ("[]".to_owned(), MemberKind::List),
            Segment::Enumerated(key) => (format!("[{key}]"), MemberKind::List),
            Segment::Call(key) => (format!("({key})"), MemberKind::Child),
            Segment::Tag => ("#tag".to_owned(), MemberKind::Field(Type::Int)),
        };
        Member { name, kind }
    }
}

impl Instance {
    /// The functions whose code it holds.
    pub fn sources(&self) -> Vec<FnId> {
        match &self.visiting {
            Some(own) => own.visitor.overrides.iter().map(|(_, function)| *function).collect(),
            None => vec![self.function],
        }
    }
}

impl Notes {
    pub fn is_visitor(&self, adt: AdtId) -> bool {
        self.instances.iter().any(|own| own.visiting.as_ref().is_some_and(|it| it.visitor.adt == adt))
    }

    /// Nothing for the entry.
    pub fn instance(&self, function: FunctionId) -> Option<&Instance> {
        self.instances.get(function.index().checked_sub(1)?)
    }
}

impl Tables {
    pub fn new(site: Site) -> Tables {
        let notes = Notes {
            binders_by_path: FxHashMap::default(),
            site,
            templates: IndexVec::new(),
            segments: IndexVec::new(),
            instances: Vec::new(),
            locals: IndexVec::new(),
            binders: FxHashMap::default(),
            spellings: FxHashMap::default(),
            accessors: Vec::new(),
            free: FxHashMap::default(),
            trees: FxHashMap::default(),
            visitors: VisitorNotes::default(),
        };
        let unknown = OpaqueType { key: "_".to_owned(), placeholder: None, is_copy: false };
        let mut tables = Tables {
            site,
            unread: Vec::new(),
            assumed: BTreeSet::new(),
            called_by_steps: BTreeSet::new(),
            signatures: FxHashMap::default(),
            notes,
            operations: IndexVec::new(),
            pure: FxHashMap::default(),
            types: IndexVec::from_iter([unknown]),
            members: FxHashMap::default(),
            functions: FxHashMap::default(),
            regions: IndexVec::new(),
            region_ids: FxHashMap::default(),
        };
        // Every write to a subtree clobbers this field, so every program has it.
        tables.member(Segment::Tag);
        tables
    }

    pub fn member(&mut self, segment: Segment) -> MemberId {
        *self.members.entry(segment).or_insert_with_key(|segment| self.notes.segments.push(segment.clone()))
    }

    pub fn node(&self, path: Path) -> Value {
        Value { kind: ValueKind::Node(path), ty: self.unknown_type(), span: Default::default() }
    }

    pub fn operation(&mut self, key: String, template: Template) -> OperationId {
        self.notes.templates.push(template);
        self.operations.push(Operation { key })
    }

    /// One operation serves all pure values with a key.
    pub fn pure_operation(&mut self, key: String, template: Template) -> OperationId {
        let known = self.pure.get(&key).copied();
        let operation = known.unwrap_or_else(|| self.operation(key.clone(), template));
        self.pure.insert(key, operation);
        operation
    }

    pub fn unknown_type(&self) -> Type {
        Type::Opaque(TypeId::new(0))
    }

    pub fn known_type(&self, key: &str) -> Option<Type> {
        self.types.position(|known| known.key == key).map(Type::Opaque)
    }

    pub fn add_type(&mut self, ty: OpaqueType) -> Type {
        Type::Opaque(self.types.push(ty))
    }

    pub fn set_placeholder(&mut self, ty: Type, constant: OperationId) {
        if let Type::Opaque(id) = ty {
            self.types[id].placeholder = Some(constant);
        }
    }

    /// The function for an instance. A new one is lowered later.
    pub fn function(&mut self, instance: Instance) -> FunctionId {
        let key =
            (instance.function, instance.homes.clone(), instance.visiting.as_ref().map(|own| own.is_walk));
        *self.functions.entry(key).or_insert_with(|| {
            self.notes.instances.push(instance);
            FunctionId::new(self.notes.instances.len())
        })
    }

    pub fn instance(&self, function: FunctionId) -> Option<Instance> {
        self.notes.instance(function).cloned()
    }

    pub fn segment(&self, member: MemberId) -> &Segment {
        &self.notes.segments[member]
    }

    /// Stands for a region until [`Tables::finish`] replaces it by locations.
    pub fn region(&mut self, region: Region) -> Storage {
        Storage::Outside(
            *self.region_ids.entry(region).or_insert_with_key(|region| self.regions.push(region.clone())),
        )
    }

    pub fn visitors(&mut self) -> &mut VisitorNotes {
        &mut self.notes.visitors
    }

    pub fn note_locals(&mut self, notes: IndexVec<LocalId, LocalNote>) {
        self.notes.locals.push(notes);
    }

    pub fn note_binder(&mut self, path: &Path, name: &str) {
        self.notes.binders_by_path.entry(path.steps.clone()).or_insert_with(|| name.to_owned());
        let (last, before) = (path.steps.last(), path.steps.iter().rev().nth(1).copied());
        for key in last.into_iter().flat_map(|&last| [(before, last), (None, last)]) {
            self.notes.binders.entry(key).or_insert_with(|| name.to_owned());
        }
    }

    pub fn note_spelling(&mut self, module: ModuleId, function: FnId, path: String) {
        self.notes.spellings.entry((module, function)).or_insert(path);
    }

    pub fn note_accessor(&mut self, member: MemberId, accessor: FnId, form: Form) {
        self.notes.accessors.push((member, accessor, form));
    }

    pub fn note_free(&mut self, name: &str, ty: Ty) {
        self.notes.free.insert(name.to_owned(), ty);
    }

    pub fn note_tree(&mut self, member: MemberId, ty: Ty) {
        self.notes.trees.insert(member, ty);
    }

    /// Each region gets a location, and each two that overlap get one more, which both access.
    pub fn finish(self, workspace: &Workspace, mut functions: IndexVec<FunctionId, Function>) -> Lowered {
        let mut outside: IndexVec<OutsideId, String> =
            self.regions.iter().map(|region| region.name(workspace)).collect();
        let mut locations: IndexVec<OutsideId, Vec<OutsideId>> =
            outside.indices().map(|own| vec![own]).collect();
        for ((a, first), (b, second)) in self.regions.iter_enumerated().tuple_combinations() {
            if first.overlaps(second) {
                let shared =
                    outside.push(std::cmp::max_by_key(&outside[a], &outside[b], |name| name.len()).clone());
                [a, b].into_iter().for_each(|region| locations[region].push(shared));
            }
        }
        functions.iter_mut().for_each(|function| spread(&mut function.body, &locations));
        let program = Program {
            members: self.notes.segments.iter().map(Segment::member).collect(),
            externs: IndexVec::new(),
            functions,
            entry: FunctionId::new(0),
            operations: self.operations,
            types: self.types,
            outside,
            has_nil: false,
            source_map: Default::default(),
        };
        Lowered {
            program,
            unread: self.unread.into_iter().unique_by(|start| start.call).collect(),
            assumed: self.assumed.into_iter().collect(),
            called_by_steps: self.called_by_steps.into_iter().collect(),
            pinned: Vec::new(),
            notes: self.notes,
        }
    }
}

impl Region {
    fn overlaps(&self, other: &Region) -> bool {
        match (self, other) {
            (Region::Home(a), Region::Home(b)) => a.overlaps(b),
            (Region::Outside(a), Region::Outside(b)) => a.overlaps(b),
            (Region::Field(a), Region::Field(b)) => a.is_none() || b.is_none() || a == b,
            (Region::Home(_) | Region::Outside(_) | Region::Field(_), _) => false,
        }
    }

    fn name(&self, workspace: &Workspace) -> String {
        let step = |projection: &Projection| match projection {
            Projection::Field(name) | Projection::Variant(name) => format!(".{name}"),
            Projection::Element => "[]".to_owned(),
        };
        match self {
            Region::Home(home) => format!("{}{}", home.root.name, home.projections.iter().map(step).join("")),
            Region::Outside(outside) => outside.describe(workspace),
            Region::Field(Some(name)) => format!("the field `{name}` of any node"),
            Region::Field(None) => "the tree".to_owned(),
        }
    }
}

/// Replaces each access to a region by accesses to its locations.
fn spread(block: &mut Block, locations: &IndexVec<OutsideId, Vec<OutsideId>>) {
    let replace = |accesses: &mut Vec<Access>| {
        let spread = accesses.iter().flat_map(|access| match access.storage {
            Storage::Outside(region) => (locations[region].iter())
                .map(|&location| Access { storage: Storage::Outside(location), ..*access })
                .collect(),
            Storage::Field(..) | Storage::Subtree(_) => vec![access.clone()],
        });
        *accesses = spread.unique_by(|access| (access.storage.clone(), access.mode)).collect();
    };
    for statement in &mut block.statements {
        accesses_mut(statement).into_iter().for_each(replace);
        crate::edit::blocks_mut(statement).into_iter().for_each(|inner| spread(inner, locations));
    }
}

/// The accesses or loans of a statement itself, if it can have any.
pub(super) fn accesses_mut(statement: &mut Statement) -> Option<&mut Vec<Access>> {
    match &mut statement.kind {
        StatementKind::Step(step) => Some(&mut step.accesses),
        StatementKind::Match(branch) => branch.test.as_mut().map(|test| &mut test.accesses),
        StatementKind::Call(_, call) => Some(&mut call.loans),
        StatementKind::For(each) => Some(&mut each.loans),
        StatementKind::Assign(..)
        | StatementKind::Permute(_)
        | StatementKind::If(..)
        | StatementKind::Block(_)
        | StatementKind::Parallel(_)
        | StatementKind::Return(_) => None,
    }
}
