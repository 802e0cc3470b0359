//! Inlines the calls of opaque code that keep their walks from meeting those of other passes.
//!
//! There are two kinds. A wrapper only sets up a walk. And a call on a node hides its walks of the
//! children from a pass that walks those children itself; it is unrolled once. A call that gains
//! nothing by it stays a call.

use index_vec::IndexVec;
use itertools::Itertools;
use retreet_grammar::MemberId;

use super::Ambition;
use super::items::{Findings, Item, shared_traces};
use super::plan::{Planner, Scope};
use crate::indexes::InstructionId;
use crate::predicated::{Instructions, Predicated, TooLarge, TraceId};

/// How many recursive functions may be unrolled on a child, one inside another.
const UNROLLINGS: usize = 1;

impl<'a> Planner<'a> {
    /// Schedules the instructions with those calls inlined that then share a walk.
    pub fn schedule(
        &mut self,
        code: &mut Predicated<'a>,
        mut instructions: Instructions,
        scope: &Scope,
        findings: &mut Findings,
    ) -> Result<Vec<Item>, TooLarge> {
        let mut calls =
            if self.context.is_opaque { self.worth_inlining(code, &instructions, scope) } else { Vec::new() };
        calls.iter().for_each(|&call| {
            instructions[call].trace = Some(code.traces.fork(instructions[call].trace, None))
        });
        while !calls.is_empty() {
            let mut own = Findings::default();
            let inlined = code.with_inlined(&mut self.context, instructions.clone(), &calls)?;
            let items = crate::deeper(|| self.schedule(code, inlined, scope, &mut own))?;
            let shared = shared_traces(&self.context, code, &items);
            let gains = |trace: Option<TraceId>| trace.is_some_and(|trace| shared.contains(&trace));
            if calls.iter().all(|&call| gains(instructions[call].trace)) {
                findings.absorb(own);
                return Ok(items);
            }
            findings.obstacles.append(&mut own.obstacles);
            calls.retain(|&call| gains(instructions[call].trace));
            // What the next round leaves as a call, a deeper round must not inline either.
            let kept =
                instructions.indices().filter(|instruction| !calls.contains(instruction)).collect_vec();
            kept.into_iter().for_each(|instruction| instructions[instruction].stays_call = true);
        }
        self.schedule_as_they_are(code, instructions, scope, findings)
    }

    fn worth_inlining(
        &self,
        code: &Predicated,
        instructions: &Instructions,
        scope: &Scope,
    ) -> Vec<InstructionId> {
        let walked: IndexVec<InstructionId, _> = instructions
            .iter()
            .map(|instruction| self.context.walked(&scope.surroundings, &instruction.statement))
            .collect();
        let others = |own: InstructionId| {
            walked
                .iter_enumerated()
                .filter(move |(instruction, _)| *instruction != own)
                .flat_map(|(_, paths)| paths)
        };
        let is_worth = |&index: &InstructionId| {
            let instruction = &instructions[index];
            let (Some(call), [node]) = (instruction.call(), &walked[index][..]) else { return false };
            let is_below = |path: &Vec<MemberId>| path.len() > node.len() && path.starts_with(node);
            let mut inlined = code.traces.inlined(instruction.trace);
            // A loan is an access that the body does not show.
            if instruction.stays_call || !call.loans.is_empty() {
                false
            } else if !self.context.is_recursive(call.callee) {
                others(index).any(|path| path.starts_with(node) || node.starts_with(path))
            } else if node.is_empty() {
                others(index).any(is_below) && !inlined.contains(&call.callee)
            } else {
                self.ambition != Ambition::Plain
                    && others(index).any(is_below)
                    && inlined.filter(|&own| self.context.is_recursive(own)).count() < UNROLLINGS
            }
        };
        let (wrappers, recursive): (Vec<InstructionId>, Vec<InstructionId>) =
            instructions.indices().filter(is_worth).partition(|&instruction| {
                instructions[instruction].call().is_some_and(|call| !self.context.is_recursive(call.callee))
            });
        // What a wrapper walks shows only once it is inlined, so wrappers go first.
        if wrappers.is_empty() { recursive } else { wrappers }
    }
}
