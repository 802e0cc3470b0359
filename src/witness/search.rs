//! The search as a whole: what it may spend, what it tries when, and what counts as a fault.

use std::ops::ControlFlow::{self, Break, Continue};

use fastrand::Rng;

use super::input::{Input, Position};
use super::seed::Seeds;
use super::trace::{Focus, Log, Trace};
use super::vocabulary::Vocabulary;
use super::{Lead, Witness, climb, difference, scaled, shrink};
use crate::interpreter::{Event, Interpreter, Options, Outcome};
use crate::tree::{Key, NodeId};

/// What a search may spend, in steps of the interpreter: a fixed part, and one for each statement.
const FUEL: (u64, u64) = (500_000, 600);
/// The same for one run.
const STEPS_PER_RUN: (u64, u64) = (60_000, 60);
/// What a run costs beside its steps.
const FUEL_PER_RUN: u64 = 30;
/// How many seeds are tried as they are before the first climb.
const OPENING_SEEDS: usize = 8;

/// Why the search is over.
pub(super) enum End {
    Found(Input),
    OutOfFuel,
}

/// A search for a race in one program, or for a difference between two.
pub(super) struct Search<'a> {
    pub programs: &'a [Interpreter<'a>],
    pub vocabulary: Vocabulary,
    pub rng: Rng,
    pub fuel: u64,
    /// The member on which the solver expects the fault.
    pub member: Option<Key>,
    paths: Vec<Vec<Key>>,
    full_tank: u64,
    steps_per_run: u64,
}

impl<'a> Search<'a> {
    pub fn new(programs: &'a [Interpreter<'a>], lead: &Lead) -> Self {
        let mut vocabulary = Vocabulary::of(programs);
        let member = lead.member.as_ref().map(|name| vocabulary.blank.key(name));
        let paths = lead.paths.iter().map(|path| {
            let keys = path.iter().map(|name| vocabulary.blank.key(name));
            keys.filter(|key| vocabulary.branches.contains(key)).collect()
        });
        let paths = paths.collect();
        let statements: u64 = programs.iter().map(|program| program.survey.statements as u64).sum();
        let [fuel, steps_per_run] = [FUEL, STEPS_PER_RUN].map(|(fixed, each)| fixed + each * statements);
        Search {
            programs,
            vocabulary,
            rng: Rng::with_seed(1),
            fuel,
            member,
            paths,
            full_tank: fuel,
            steps_per_run,
        }
    }

    /// A shrunk input that shows the fault.
    pub fn find(&mut self) -> Option<Input> {
        let Break(End::Found(input)) = (match self.explore() {
            Break(End::OutOfFuel) if self.paths.is_empty() => self.scale_up(),
            end => end,
        }) else {
            return None;
        };
        self.fuel = self.full_tank;
        Some(shrink::shrink(self, input))
    }

    /// Climbs from seed after seed, and between two climbs tries many more seeds as they are.
    fn explore(&mut self) -> ControlFlow<End> {
        let mut seeds = Seeds::new(self.paths.clone());
        for _ in 0..OPENING_SEEDS {
            let (input, _) = seeds.next(self);
            self.try_input(input)?;
        }
        seeds.rewind();
        loop {
            let before = self.fuel;
            let (input, focus) = seeds.next(self);
            climb::climb(self, input, &focus, before.saturating_sub(self.full_tank / 4))?;
            let until = self.fuel.saturating_sub((before - self.fuel) / 3);
            while self.fuel > until {
                let (input, _) = seeds.next(self);
                self.try_input(input)?;
            }
        }
    }

    /// Tries inputs of the sizes that the programs mention, on fuel of their own.
    fn scale_up(&mut self) -> ControlFlow<End> {
        self.fuel = self.full_tank / 2;
        scaled::plans(self).into_iter().try_for_each(|(size, shape)| {
            let input = scaled::build(self, size, shape);
            self.try_input(input)
        })
    }

    /// Puts a new leaf with small random fields at a position.
    pub fn add_leaf(&mut self, input: &mut Input, position: Position) -> NodeId {
        let node = input.tree.add_node();
        for &(key, ty) in &self.vocabulary.fields {
            input.tree.set_field(node, key, self.vocabulary.plain(ty, &mut self.rng));
        }
        input.put(position, Some(node));
        node
    }

    /// Whether so little fuel is left that NaN and the infinities may be tried.
    pub fn is_last_resort(&self) -> bool {
        self.fuel < self.full_tank / 4
    }

    /// Runs an input, and ends the search if it shows the fault.
    fn try_input(&mut self, input: Input) -> ControlFlow<End> {
        let shown = self.shows_fault(&input, |_, _| {});
        self.go_on(input, shown)?;
        Continue(())
    }

    /// The same, and records what the runs did.
    pub fn trace(&mut self, input: Input, focus: &Focus) -> ControlFlow<End, Trace> {
        let mut log = Log::default();
        let shown = self.shows_fault(&input, |program, event| log.add(program, event, focus));
        Continue(Trace { input: self.go_on(input, shown)?, log })
    }

    fn go_on(&self, input: Input, shown: bool) -> ControlFlow<End, Input> {
        match (shown, self.fuel) {
            (true, _) => Break(End::Found(input)),
            (false, 0) => Break(End::OutOfFuel),
            (false, _) => Continue(input),
        }
    }

    /// Runs every program on an input and pays for it. A run that does not end shows nothing.
    pub fn shows_fault(&mut self, input: &Input, mut observer: impl FnMut(usize, Event)) -> bool {
        let copying = (input.tree.size() * (2 + self.vocabulary.kinds.len() / 4)) as u64;
        let mut outcomes = Vec::new();
        for program in 0..self.programs.len() {
            let outcome = self.replay(input, program, &mut |event| observer(program, event));
            let steps = outcome.as_ref().map_or(self.steps_per_run, |outcome| outcome.cost.steps);
            self.fuel = self.fuel.saturating_sub(FUEL_PER_RUN + copying + steps);
            let Some(outcome) = outcome else { return false };
            outcomes.push(outcome);
        }
        match &outcomes[..] {
            [first, second] => difference::first_mismatch([first, second]).is_some(),
            _ => outcomes.iter().any(|outcome| outcome.race.is_some()),
        }
    }

    pub fn replay(&self, input: &Input, program: usize, observer: &mut dyn FnMut(Event)) -> Option<Outcome> {
        let interpreter = &self.programs[program];
        let externs = input.externs.externs(interpreter.program, &self.vocabulary);
        let options = Options {
            externs: Some(&externs),
            max_steps: Some(self.steps_per_run),
            max_depth: None,
            ignore_races: self.programs.len() > 1,
        };
        interpreter.run(input.tree.clone(), &input.arguments, options, Some(observer)).ok()
    }

    pub fn calls_externs(&self) -> bool {
        self.programs.iter().flat_map(|program| &program.survey.extern_calls).any(Option::is_some)
    }

    pub fn witness<Fault>(&self, input: Input, fault: Fault) -> Witness<Fault> {
        let externs = self.calls_externs().then_some(input.externs);
        Witness { tree: input.tree, arguments: input.arguments, externs, fault }
    }
}
