//! Takes from a witness all that its fault does not need: nodes, then fields, then magnitude.

use itertools::Itertools;

use super::StandIn;
use super::input::{Input, Variable};
use super::search::Search;
use crate::tree::Value;

pub(super) fn shrink(search: &mut Search, input: Input) -> Input {
    // If the fault also shows under other stand-ins, every smaller input must show it under those
    // too. The witness then depends little on what the externs return.
    let others = [StandIn::Hash(1), StandIn::Hash(2)].into_iter().filter(|&externs| {
        search.calls_externs() && search.shows_fault(&input.with(|input| input.externs = externs), |_, _| {})
    });
    let other_externs = others.collect();
    let mut shrinker = Shrinker { search, input, other_externs, has_shrunk: true };
    while std::mem::take(&mut shrinker.has_shrunk) {
        shrinker.drop_nodes();
        let variables = shrinker.variables();
        shrinker.clear(&variables);
        shrinker.variables().into_iter().for_each(|variable| shrinker.reduce(variable));
    }
    shrinker.input
}

struct Shrinker<'s, 'a> {
    search: &'s mut Search<'a>,
    /// The smallest input so far that shows the fault.
    input: Input,
    other_externs: Vec<StandIn>,
    has_shrunk: bool,
}

impl Shrinker<'_, '_> {
    /// Keeps a change if the fault survives it.
    fn attempt(&mut self, change: impl FnOnce(&mut Input)) -> bool {
        if self.search.fuel == 0 {
            return false;
        }
        let mut smaller = self.input.with(change);
        let survives = self.other_externs.iter().chain([&self.input.externs]).all(|&externs| {
            smaller.externs = externs;
            self.search.shows_fault(&smaller, |_, _| {})
        });
        if survives {
            (self.input, self.has_shrunk) = (smaller, true);
        }
        survives
    }

    /// From the root down, removes each node with all below it, or else puts a child in its place.
    fn drop_nodes(&mut self) {
        let (mut nodes, mut next) = (self.input.nodes(), 0);
        while let Some(&(position, node)) = nodes.get(next) {
            let heirs = self.input.children(node).map(|(_, child)| Some(child)).collect_vec();
            if [None].into_iter().chain(heirs).any(|heir| self.attempt(|input| input.put(position, heir))) {
                nodes = self.input.nodes();
            } else {
                next += 1;
            }
        }
    }

    /// The fields that are present, and the arguments that are not zero.
    fn variables(&self) -> Vec<Variable> {
        let Input { tree, arguments, .. } = &self.input;
        let fields = self.input.nodes().into_iter().flat_map(|(_, node)| {
            tree.keys(node)
                .filter_map(move |key| Some(Variable::Field(node, key, tree.field(node, key)?.ty())))
        });
        fields
            .chain(arguments.iter().positions(|argument| !argument.is_zero()).map(Variable::Argument))
            .collect()
    }

    /// Makes as many of the variables zero as it can, by halves.
    fn clear(&mut self, variables: &[Variable]) {
        let clear_all = |input: &mut Input| {
            for &variable in variables {
                match variable {
                    Variable::Field(node, key, _) => input.tree.remove(node, key),
                    Variable::Argument(index) => {
                        input.set(variable, Value::zero(input.arguments[index].ty()))
                    }
                }
            }
        };
        if variables.is_empty() || self.attempt(clear_all) || variables.len() == 1 {
            return;
        }
        let (first, second) = variables.split_at(variables.len() / 2);
        self.clear(first);
        self.clear(second);
    }

    fn reduce(&mut self, variable: Variable) {
        match self.input.get(variable) {
            Value::Int(value) => self.reduce_whole(variable, value, Value::Int),
            Value::Float(value) if value.fract() == 0.0 && value.abs() < 1e15 => {
                self.reduce_whole(variable, value as i64, |whole| Value::Float(whole as f64));
            }
            Value::Float(value) => {
                let rounded = [value.trunc(), value.trunc() + value.signum(), (value * 10.0).round() / 10.0];
                let simpler = [1.0, -1.0].into_iter().chain(rounded).take_while(|&simpler| simpler != value);
                self.first_that_fits(
                    variable,
                    simpler.filter(|simpler| simpler.is_finite()).map(Value::Float),
                );
            }
            Value::String(text) => {
                let simpler = ["a", "b"].into_iter().take_while(|&simpler| simpler != text);
                if !self.first_that_fits(variable, simpler.map(Value::from)) {
                    let prefix = |length| text[..text.floor_char_boundary(length as usize)].into();
                    self.bisect(variable, text.len() as i64, prefix);
                }
            }
        }
    }

    fn reduce_whole(&mut self, variable: Variable, value: i64, make: impl Fn(i64) -> Value) {
        let simpler = [1, -1, 2, -2, 3].into_iter().take_while(|&simpler| simpler != value && value != 0);
        if !self.first_that_fits(variable, simpler.map(&make)) {
            self.bisect(variable, value, make);
        }
    }

    fn first_that_fits(&mut self, variable: Variable, mut values: impl Iterator<Item = Value>) -> bool {
        values.any(|value| self.attempt(|input| input.set(variable, value)))
    }

    /// Moves a magnitude that fits towards zero, as far as a binary search gets.
    fn bisect(&mut self, variable: Variable, mut fits: i64, make: impl Fn(i64) -> Value) {
        let mut fails = 0;
        // Half the value and then its neighbour go first. If both fail, as when a guard wants exactly
        // this value, the search ends after two runs.
        let mut first = [fits / 2, fits - fits.signum()].into_iter();
        while fits.abs_diff(fails) > 1 {
            let middle = first.next().unwrap_or(fails.midpoint(fits));
            if self.attempt(|input| input.set(variable, make(middle))) {
                fits = middle;
                first.by_ref().for_each(drop);
            } else {
                fails = middle;
            }
        }
    }
}
