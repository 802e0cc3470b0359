//! What inputs are made of: the members of the programs, and the values worth trying in them.

use fastrand::Rng;
use itertools::Itertools;
use retreet_grammar::{MemberKind, Type};
use rustc_hash::FxHashMap;

use crate::interpreter::Interpreter;
use crate::tree::{Key, Tree, Value};

pub(super) struct Vocabulary {
    /// The empty tree. Its keys are those of every input, since each starts as a copy of it.
    pub blank: Tree,
    /// The members that an input may hold: all but those that two programs use in different ways.
    pub kinds: FxHashMap<Key, MemberKind>,
    pub fields: Vec<(Key, Type)>,
    /// The children and the lists.
    pub branches: Vec<Key>,
    /// The children that some program permutes.
    pub permuted: Vec<Key>,
    /// The types of the entry's parameters.
    pub parameters: Vec<Type>,
    /// The programs' literals of each type, each once.
    constants: [Vec<Value>; 3],
}

impl Vocabulary {
    pub fn of(programs: &[Interpreter]) -> Vocabulary {
        let mut blank = Tree::default();
        let mut uses = Vec::new();
        let mut permuted = Vec::new();
        for Interpreter { program, survey } in programs {
            for (member, &written) in program.members.iter().zip(&survey.written) {
                let key = blank.key(&member.name);
                uses.push((key, member.kind));
                permuted.extend((written && member.kind == MemberKind::Child).then_some(key));
            }
        }
        let uses = uses.into_iter().unique().collect_vec();
        let counts = uses.iter().counts_by(|&(key, _)| key);
        let members = uses.into_iter().filter(|(key, _)| counts[key] == 1).collect_vec();
        let (fields, branches): (_, Vec<_>) = members.iter().partition_map(|&(key, kind)| match kind {
            MemberKind::Field(ty) => itertools::Either::Left((key, ty)),
            MemberKind::Child | MemberKind::List => itertools::Either::Right(key),
        });

        let first = programs[0].program;
        let entry = &first.functions[first.entry];
        let literals = || programs.iter().flat_map(|program| &program.survey.constants);
        let constants = [Type::Int, Type::Float, Type::String].map(|ty| {
            literals().filter(|value| value.ty() == ty).unique_by(ToString::to_string).cloned().collect()
        });
        Vocabulary {
            blank,
            kinds: members.into_iter().collect(),
            fields,
            permuted: permuted.into_iter().unique().filter(|key| branches.contains(key)).collect(),
            branches,
            parameters: entry.parameters.iter().map(|&parameter| entry.locals[parameter].ty).collect(),
            constants,
        }
    }

    pub fn is_list(&self, key: Key) -> bool {
        self.kinds.get(&key) == Some(&MemberKind::List)
    }

    pub fn constants(&self, ty: Type) -> &[Value] {
        let [ints, floats, strings] = &self.constants;
        match ty {
            Type::Int => ints,
            Type::Float => floats,
            Type::String => strings,
            Type::Opaque(_) => &[],
        }
    }

    /// A small value that is not zero, so that a store or a load of the wrong thing shows.
    pub fn plain(&self, ty: Type, rng: &mut Rng) -> Value {
        let number = rng.i64(1..30) * if rng.u8(..5) == 0 { -1 } else { 1 };
        match ty {
            Type::Int => Value::Int(number),
            // Tenths are inexact, so that sums in another order differ.
            Type::Float => Value::Float(number as f64 / if rng.bool() { 2.0 } else { 10.0 }),
            Type::String => Value::String((0..rng.u8(1..6)).map(|_| rng.lowercase()).collect()),
            Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
        }
    }

    /// A constant of the programs or a neighbour of one; sometimes zero.
    pub fn notable(&self, ty: Type, rng: &mut Rng) -> Value {
        let constants = self.constants(ty);
        let constant = constants.get(rng.usize(..=constants.len())).cloned().unwrap_or(Value::zero(ty));
        let offset = [0, 0, 1, -1][rng.usize(..4)];
        match constant {
            Value::Int(value) => Value::Int(value.wrapping_add(offset)),
            Value::Float(value) => Value::Float(value + offset as f64 / 2.0),
            text => text,
        }
    }

    /// A value at an end of its type. Floats that are not finite need `last_resort`: not every
    /// reader of JSON takes them.
    pub fn extreme(&self, ty: Type, last_resort: bool, rng: &mut Rng) -> Value {
        const INTS: [i64; 6] = [i64::MAX, i64::MIN, i64::MAX - 1, i64::MIN + 1, 1 << 62, -(1 << 62)];
        const FLOATS: [f64; 4] = [1e16, -1e16, 1e-9, -1e-9];
        const LAST_RESORTS: [f64; 6] = [f64::NAN, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, -0.0];
        match ty {
            Type::Int => Value::Int(INTS[rng.usize(..INTS.len())]),
            Type::Float if last_resort => Value::Float(LAST_RESORTS[rng.usize(..LAST_RESORTS.len())]),
            Type::Float => Value::Float(FLOATS[rng.usize(..FLOATS.len())]),
            Type::String => Value::String("x".repeat(rng.usize(..40))),
            Type::Opaque(_) => unreachable!("a `.retreet` program has no opaque type"),
        }
    }
}
