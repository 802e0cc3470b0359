//! Names for locals and functions, taken from the user's.

use std::mem::take;

use index_vec::{IndexVec, index_vec};
use itertools::Itertools;
use retreet_grammar::{Block, LocalId, Place, StatementKind, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Draft;
use crate::edit;

const KEYWORDS: [&str; 9] = ["_", "else", "false", "for", "if", "nil", "return", "true", "while"];

/// The first and the last moment at which each local is mentioned. A statement reads at one moment
/// and assigns at the next.
struct Lifetimes {
    spans: IndexVec<LocalId, Option<(usize, usize)>>,
    now: usize,
}

impl Draft {
    /// Makes one variable again of the locals of a family that are never in use at the same time.
    pub(super) fn share_names(&mut self) {
        let mut lifetimes = Lifetimes { spans: index_vec![None; self.notes.len()], now: 0 };
        self.function.parameters.iter().for_each(|&parameter| lifetimes.extend(parameter, (0, 0)));
        lifetimes.block(&self.function.body);
        let in_use = lifetimes.spans.iter_enumerated().filter_map(|(local, span)| Some(((*span)?, local)));
        let mut variables: FxHashMap<LocalId, Vec<(LocalId, usize)>> = FxHashMap::default();
        let mut renamed: IndexVec<LocalId, LocalId> = self.notes.indices().collect();
        for ((first, last), local) in in_use.sorted() {
            let family = variables.entry(self.notes[local].family).or_default();
            match family
                .iter_mut()
                .find(|(_, busy_until)| *busy_until < first && !self.notes[local].is_kept_apart)
            {
                Some((variable, busy_until)) => (renamed[local], *busy_until) = (*variable, last),
                None => family.push((local, last)),
            }
        }
        edit::block_parts(&mut self.function.body, &mut |part| {
            part.local().into_iter().for_each(|local| *local = renamed[*local])
        });
        edit::each_block(&mut self.function.body, &mut |block| {
            edit::retain(block, |statement| match &statement.kind {
                StatementKind::Assign(places, values)
                    if let ([Place::Local(to, _)], [value]) = (&places[..], &values[..]) =>
                {
                    !matches!(value.kind, ValueKind::Local(from) if from == *to)
                }
                _ => true,
            });
        });
    }

    /// Gives every local a name of its own. One that wants the same name as another is named after
    /// its call or its function instead.
    pub(super) fn choose_names(&mut self) {
        let mut used = self.function.parameters.clone();
        edit::block_parts(&mut self.function.body, &mut |part| used.extend(part.local().copied()));
        let used =
            used.into_iter().unique().sorted_by_key(|&local| self.notes[local].is_temporary).collect_vec();
        let rivals =
            used.iter().copied().into_group_map_by(|&local| self.function.locals[local].name.clone());
        let mut taken: FxHashSet<String> = KEYWORDS.iter().map(|&word| word.to_owned()).collect();
        taken.insert(self.function.node.clone());
        let is_contested = |local: &LocalId| rivals[&self.function.locals[*local].name].len() > 1;
        for local in used.iter().copied().sorted_by_key(is_contested).collect_vec() {
            let (note, name) = (&self.notes[local], &self.function.locals[local].name);
            let is_rival = |other: &&LocalId| {
                **other != local && (note.is_temporary || !self.notes[**other].is_temporary)
            };
            let strangers = rivals[name]
                .iter()
                .filter(is_rival)
                .map(|&other| self.notes[other].family != note.family)
                .max();
            let wish = match (strangers, &note.call) {
                (Some(true), Some((callee, child))) => format!("{callee}_{child}"),
                (Some(true), None) if !note.owner.is_empty() && note.owner != *name => {
                    format!("{}_{name}", note.owner)
                }
                (Some(false), Some((_, child))) if !self.function.parameters.contains(&local) => {
                    format!("{name}_{child}")
                }
                _ => name.clone(),
            };
            let name = unused(wish, |name| taken.contains(name));
            taken.insert(name.clone());
            self.function.locals[local].name = name;
        }
        let body = take(&mut self.function.body);
        self.name_elements(&body, &mut taken);
        self.function.body = body;
    }

    fn name_elements(&mut self, block: &Block, taken: &mut FxHashSet<String>) {
        for statement in &block.statements {
            let StatementKind::For(each) = &statement.kind else {
                statement.blocks().for_each(|inner| self.name_elements(inner, taken));
                continue;
            };
            let name = unused(take(&mut self.function.elements[each.element]), |name| taken.contains(name));
            taken.insert(name.clone());
            self.name_elements(&each.body, taken);
            taken.remove(&name);
            self.function.elements[each.element] = name;
        }
    }
}

impl Lifetimes {
    /// Gives the locals that the block mentions.
    fn block(&mut self, block: &Block) -> Vec<LocalId> {
        let mut mentioned = Vec::new();
        for statement in &block.statements {
            let start = self.now + 1;
            for locals in [edit::locals_read(statement), edit::locals_assigned(statement).collect()] {
                self.now += 1;
                for (local, _) in locals {
                    self.extend(local, (self.now, self.now));
                    mentioned.push(local);
                }
            }
            let inside = statement.blocks().flat_map(|inner| self.block(inner)).unique().collect_vec();
            for &local in &inside {
                let is_older = self.spans[local].is_some_and(|(first, _)| first < start);
                match &statement.kind {
                    // What a `parallel for` assigns may be mentioned nowhere else.
                    StatementKind::For(each) if each.parallel && !is_older => {
                        self.extend(local, (0, usize::MAX))
                    }
                    StatementKind::For(_) if is_older => self.extend(local, (start, self.now + 1)),
                    StatementKind::Parallel(_) => self.extend(local, (start, self.now)),
                    _ => {}
                }
            }
            self.now += 1;
            mentioned.extend(inside);
        }
        mentioned
    }

    fn extend(&mut self, local: LocalId, (first, last): (usize, usize)) {
        let span = self.spans[local].get_or_insert((first, last));
        *span = (span.0.min(first), span.1.max(last));
    }
}

/// `wish`, or else `wish` with the first number that makes it free.
pub(crate) fn unused(wish: String, is_taken: impl Fn(&str) -> bool) -> String {
    let separator = if wish.ends_with(|last: char| last.is_ascii_digit()) { "_" } else { "" };
    let mut candidates =
        [wish.clone()].into_iter().chain((2..).map(|number: usize| format!("{wish}{separator}{number}")));
    candidates.find(|name| !is_taken(name)).unwrap_or(wish)
}

/// `MinWidth` as `min_width`.
pub(crate) fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut after_lower = false;
    for letter in name.chars() {
        if letter.is_uppercase() && after_lower {
            snake.push('_');
        }
        after_lower = letter.is_lowercase() || letter.is_numeric();
        snake.extend(letter.to_lowercase());
    }
    snake
}

/// The name of the flag that says whether some functions run: `do_min_width`, or `do_fold_count`
/// for `FoldExpr` and `CountExpr`.
pub(crate) fn flag_name<'a>(functions: impl Iterator<Item = &'a str>) -> String {
    let names = functions.map(snake_case).unique().collect_vec();
    let whole = names.iter().map(String::as_str).collect_vec();
    let heads =
        whole.iter().filter_map(|name| name.split('_').find(|word| !word.is_empty())).unique().collect_vec();
    format!(
        "do_{}",
        joined_name(if whole.len() > 1 && heads.len() == whole.len() { &heads } else { &whole }).0
    )
}

/// The name of a function that does the work of several, and whether it mentions them all:
/// `OddEven`, `shift_sum`, `GrowTwice` or `ParseToPrint`.
pub(crate) fn joined_name(names: &[&str]) -> (String, bool) {
    const LONGEST: usize = 36;
    let is_snake = names.iter().all(|name| !name.chars().any(char::is_uppercase));
    let join = |words: &[&str]| {
        if is_snake {
            return words.iter().map(|word| word.to_lowercase()).join("_");
        }
        let capitalized = |word: &&str| {
            word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect::<String>()
        };
        words
            .iter()
            .take(1)
            .map(|&word| word.to_owned())
            .chain(words.iter().skip(1).map(capitalized))
            .collect()
    };
    match names {
        [only] => ((*only).to_owned(), true),
        [first, second] if first == second => (join(&[first, "Twice"]), true),
        [first, ..] if names.iter().all_equal() => (join(&[first, &format!("Times{}", names.len())]), true),
        [first, _, .., last] if names.len() > 4 || names.concat().chars().count() > LONGEST => {
            (join(&[first, "To", last]), false)
        }
        _ => (join(names), true),
    }
}
