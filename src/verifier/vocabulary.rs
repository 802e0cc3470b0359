//! The members, externs, opaque operations and opaque types of the programs under verification,
//! numbered once for all of them.

use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;
use retreet_grammar::{
    Extern, ExternId, Member, MemberId, MemberKind, OperationId, Program, StatementKind, Type, TypeId,
};
use rustc_hash::FxHashMap;

use crate::verifier::logic::{Logic, Node, NodeId};

/// An edge of the tree as the queries see it. Children that a program permutes share a letter,
/// because either may be in either slot; every other child or list is a letter of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Letter(pub MemberId);

/// The ids of the first program's members and externs are kept.
pub(crate) struct Vocabulary {
    pub members: IndexVec<MemberId, Member>,
    by_name: FxHashMap<String, MemberId>,
    externs: IndexVec<ExternId, Extern>,
    /// By their keys.
    operations: FxHashMap<String, OperationId>,
    types: FxHashMap<String, TypeId>,
    letters: IndexVec<MemberId, Letter>,
    permuted: IndexVec<MemberId, bool>,
    host_sees_floats: bool,
}

impl Vocabulary {
    /// Fails with the name of a member or extern that the programs declare differently.
    pub fn of(programs: &[&Program]) -> Result<Vocabulary, String> {
        let mut members: IndexVec<MemberId, Member> = IndexVec::new();
        let mut externs: IndexVec<ExternId, Extern> = IndexVec::new();
        let mut by_name = FxHashMap::default();
        let (mut operations, mut types) = (FxHashMap::default(), FxHashMap::default());
        for program in programs {
            if program.has_nil != programs[0].has_nil {
                return Err("nil".into());
            }
            for operation in &program.operations {
                let next = OperationId::new(operations.len());
                operations.entry(operation.key.clone()).or_insert(next);
            }
            for ty in &program.types {
                let next = TypeId::new(types.len());
                types.entry(ty.key.clone()).or_insert(next);
            }
            for member in &program.members {
                let id = *by_name.entry(member.name.clone()).or_insert_with(|| members.push(member.clone()));
                if members[id] != *member {
                    return Err(member.name.clone());
                }
            }
            for host in &program.externs {
                match externs.iter().find(|known| known.name == host.name) {
                    Some(known) if known != host => return Err(host.name.clone()),
                    Some(_) => {}
                    None => _ = externs.push(host.clone()),
                }
            }
        }
        let mut classes: UnionFind<usize> = UnionFind::new(members.len());
        let mut permuted: IndexVec<MemberId, bool> = members.iter().map(|_| false).collect();
        for program in programs {
            let id = |member: MemberId| by_name[&program.members[member].name];
            for function in &program.functions {
                function.body.walk(&mut |statement| {
                    if let StatementKind::Permute(permutation) = &statement.kind {
                        for &(to, _) in &permutation.moves {
                            permuted[id(to)] = true;
                            classes.union(id(to).index(), id(permutation.moves[0].0).index());
                        }
                    }
                });
            }
        }
        let letters = classes.into_labeling().into_iter().map(|class| Letter(class.into())).collect();
        let host_sees_floats = externs.iter().any(|host| host.parameters.contains(&Type::Float));
        Ok(Vocabulary { members, by_name, externs, operations, types, letters, permuted, host_sees_floats })
    }

    /// The numbers here of the members of one of the programs.
    pub fn members_of(&self, program: &Program) -> IndexVec<MemberId, MemberId> {
        program.members.iter().map(|member| self.by_name[&member.name]).collect()
    }

    /// The numbers here of the externs of one of the programs.
    pub fn externs_of(&self, program: &Program) -> IndexVec<ExternId, ExternId> {
        program.externs.iter().filter_map(|host| self.externs.position(|known| known == host)).collect()
    }

    /// The numbers here of the opaque operations of one of the programs.
    pub fn operations_of(&self, program: &Program) -> IndexVec<OperationId, OperationId> {
        program.operations.iter().map(|operation| self.operations[&operation.key]).collect()
    }

    /// The numbers here of the opaque types of one of the programs.
    pub fn types_of(&self, program: &Program) -> IndexVec<TypeId, TypeId> {
        program.types.iter().map(|ty| self.types[&ty.key]).collect()
    }

    /// Whether some extern takes a float. Nothing else can tell one NaN from another.
    pub fn host_sees_floats(&self) -> bool {
        self.host_sees_floats
    }

    pub fn name(&self, member: MemberId) -> &str {
        &self.members[member].name
    }

    /// The type of a field, and nothing for a child or a list.
    pub fn type_of(&self, member: MemberId) -> Option<Type> {
        match self.members[member].kind {
            MemberKind::Field(ty) => Some(ty),
            MemberKind::Child | MemberKind::List => None,
        }
    }

    pub fn letter(&self, member: MemberId) -> Letter {
        self.letters[member]
    }

    /// The children that share a letter.
    pub fn slots(&self, letter: Letter) -> impl Iterator<Item = MemberId> {
        self.letters.indices().filter(move |&member| self.letters[member] == letter)
    }

    /// The members that are loaded: the fields, and the child pointers that a program permutes.
    pub fn loaded(&self) -> impl Iterator<Item = MemberId> {
        self.members.indices().filter(|&member| self.type_of(member).is_some() || self.permuted[member])
    }

    /// Whether a program ever writes this child pointer.
    pub fn is_permuted(&self, member: MemberId) -> bool {
        self.permuted[member]
    }

    /// The letters that lead to a node.
    pub fn word(&self, logic: &Logic, node: NodeId) -> Vec<Letter> {
        logic.path_to(node).into_iter().filter_map(|node| self.last_letter(logic.node(node))).collect()
    }

    /// Whether two edges in one activation, taken from the same node, may reach the same child.
    /// Different slots, read at the same moment, do not.
    pub fn may_coincide(&self, a: Node, b: Node) -> bool {
        match (a, b) {
            (Node::Child { slot: x, version: v, .. }, Node::Child { slot: y, version: w, .. }) if v == w => {
                x == y
            }
            _ => self.last_letter(a) == self.last_letter(b),
        }
    }

    fn last_letter(&self, node: Node) -> Option<Letter> {
        match node {
            Node::Child { slot: member, .. } | Node::Element { list: member, .. } => {
                Some(self.letter(member))
            }
            Node::Root | Node::Unknown(_) | Node::Foreign(_) => None,
        }
    }
}
