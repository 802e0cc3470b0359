//! A query as WS2S, with the paper's predicates under their names.
//!
//! The free variables are the node `x` that both configurations access, the node `z` on which they
//! part, and the labels `S0, S1, ..` of one and `T0, T1, ..` of the other. Every quantifier is
//! first-order and ranges over the path to `x`, which keeps MONA's automata small.
//! All identifiers are generated; the user's names appear in comments only.

use itertools::Itertools;

use super::labels::{Labels, Turn};
use super::tables::{Pairs, Tables};
use crate::verifier::event::Resource;
use crate::verifier::logic::Logic;
use crate::verifier::query::{Action, BlockId, FrameId, Query, Question, Slice};
use crate::verifier::vocabulary::Letter;

/// The most characters of a comment. MONA refuses a token of more than 8 kB.
const COMMENT: usize = 400;

/// The disjunction of the slices. It is satisfiable if the logic is exhausted.
pub(super) fn write(logic: &mut Logic, query: &Query, slices: &[Slice], labels: &Labels) -> String {
    let tables = slices.iter().map(|slice| Tables::of(logic, query, slice)).collect_vec();
    if logic.exhausted() {
        return "ws2s;\n\n# The query is beyond the verifier's limit of effort. Nothing is proved.\ntrue;\n"
            .into();
    }
    let mut file = File { query, labels, suffix: String::new(), lines: Vec::new() };
    file.variables();
    file.blocks();
    file.records();
    let mut goals = Vec::new();
    for (slice, tables) in slices.iter().zip(&tables) {
        if slices.len() > 1
            && let Resource::Member(member) = slice.resource
        {
            file.suffix = format!("_{}", member.index());
        }
        goals.push(file.slice(slice, tables));
    }
    file.lines.push(format!("\n{};\n", any(goals, "\n| ")));
    file.lines.join("\n")
}

/// The names of the free variables, in the order of their declaration.
pub(super) fn free_variables(labels: &Labels) -> String {
    format!("x, z, {}, {}", sets(labels, 'S'), sets(labels, 'T'))
}

struct File<'a> {
    query: &'a Query,
    labels: &'a Labels,
    /// Tells apart the predicates of different members.
    suffix: String,
    lines: Vec<String>,
}

impl File<'_> {
    fn variables(&mut self) {
        let question = self.query.question;
        self.lines.push("ws2s;\n".into());
        self.comment(&format!("The {question:?} query. If it is unsatisfiable, then on every tree"));
        self.comment(match question {
            Question::DataRace => "no two accesses that depend on each other run in parallel.",
            Question::Conflict => {
                "the new program keeps the order of all accesses that depend on each other."
            }
        });
        self.paragraph("Two configurations access the node x, and part on the node z.");
        self.lines.push("var1 x, z;".into());
        self.comment("Each labels the nodes on which it runs a block with that block's number, in binary.");
        self.lines.extend(['S', 'T'].map(|name| format!("var2 {};", sets(self.labels, name))));
        if !self.labels.letters.is_empty() {
            self.paragraph("The children of a node u:");
        }
        for &letter in &self.labels.letters {
            self.comment(&format!("  {} is {}", self.below(&[letter]), self.path(&[letter])));
        }
    }

    /// A predicate for each block and each frame.
    fn blocks(&mut self) {
        let [l, s, t] = ['L', 'S', 'T'].map(|name| sets(self.labels, name));
        self.paragraph("b1(u, L) says that L runs block 1 on u; s1(u) says so of S, and t1(u) of T.");
        let mut frames =
            self.labels.blocks.iter().copied().into_group_map_by(|&id| self.query.blocks[id].frame);
        frames.entry(FrameId::ENTRY).or_default();
        for (frame, blocks) in frames.into_iter().sorted() {
            self.paragraph(&format!("==== {} ====", self.frame(frame)));
            for &block in &blocks {
                let label = self.labels.label(block);
                let bit = |bit| format!("u {} L{bit}", if label >> bit & 1 == 1 { "in" } else { "notin" });
                let bits = (0..self.labels.bits()).map(bit).join(" & ");
                self.comment(&self.construct(block));
                self.lines.push(format!("pred b{label}(var1 u, var2 {l}) = {bits};"));
                self.lines.push(format!("pred s{label}(var1 u) = b{label}(u, {s});"));
                self.lines.push(format!("pred t{label}(var1 u) = b{label}(u, {t});"));
            }
            let one_of_them = self.one_of('b', &blocks, &format!("u, {l}"));
            self.lines.push(format!("pred frame{}(var1 u, var2 {l}) =\n    {one_of_them};", frame.index()));
        }
    }

    /// The order of the records of a configuration, whatever their blocks are.
    fn records(&mut self) {
        let l = sets(self.labels, 'L');
        let labelled = (0..self.labels.bits()).map(|bit| format!("u in L{bit}")).join(" | ");
        self.paragraph("==== The records of a configuration, on the path to x ====");
        self.lines.push(format!(
            "pred Record(var1 u, var2 {l}) = {labelled};
pred Next(var1 u, v, var2 {l}) =
    u < v & v <= x & Record(u, {l}) & Record(v, {l})
    & ~(ex1 w: u < w & w < v & Record(w, {l}));
pred Current(var1 u, var2 {l}) =
    u <= x & Record(u, {l}) & ~(ex1 v: u < v & v <= x & Record(v, {l}));"
        ));
    }

    /// The predicates for one member. Returns the formula that asks for a counterexample on it.
    fn slice(&mut self, slice: &Slice, tables: &Tables) -> String {
        self.paragraph(&format!("==== The accesses to {} ====", self.name(slice.resource)));
        self.configuration(slice);
        self.dependence(slice, tables);
        let schedule = self.schedule(tables);
        self.consistent_cond_set(tables);
        let (question, m) = (self.query.question, &self.suffix);
        self.lines.push(format!(
            "\npred {question:?}{m}() = {schedule}{m} & Dependence{m} & ConsistentCondSet{m};"
        ));
        format!("{question:?}{m}")
    }

    fn configuration(&mut self, slice: &Slice) {
        let (l, m) = (sets(self.labels, 'L'), self.suffix.clone());
        let (mut calls, mut accesses) = (Vec::new(), Vec::new());
        for &block in slice.frames.values().flatten() {
            let (label, node) = (self.labels.label(block), self.below(&self.query.blocks[block].word));
            let reaches = format!("b{label}(u, {l}) & v = {node}");
            match self.query.blocks[block].action {
                Action::Call(callee) => calls.push(format!("{reaches} & frame{}(v, {l})", callee.index())),
                Action::Read(_) | Action::Write(_) => accesses.push(reaches),
            }
        }
        self.paragraph("The block on u calls the frame of the block on v.");
        self.table(&format!("Calls{m}(var1 u, v, var2 {l})"), calls);
        self.paragraph("The block on u accesses the member of v.");
        self.table(&format!("Accesses{m}(var1 u, v, var2 {l})"), accesses);
        self.paragraph("L is a call stack that starts in the entry and ends in an access to x.");
        self.lines.push(format!(
            "pred Configuration{m}(var2 {l}) =
    frame{entry}(root, {l})
    & (all1 u: Record(u, {l}) => u <= x)
    & (all1 u, v: Next(u, v, {l}) => Calls{m}(u, v, {l}))
    & (all1 u: Current(u, {l}) => Accesses{m}(u, x, {l}));",
            entry = FrameId::ENTRY.index()
        ));
    }

    fn dependence(&mut self, slice: &Slice, tables: &Tables) {
        let ([s, t], m) = (['S', 'T'].map(|name| sets(self.labels, name)), self.suffix.clone());
        let is_write = |&block: &BlockId| self.query.blocks[block].action == Action::Write(slice.resource);
        let writes = slice.frames.values().flatten().copied().filter(is_write).collect_vec();
        let [by_s, by_t] = ['s', 't'].map(|side| self.one_of(side, &writes, "u"));
        let commuting = tables.commuting.products().into_iter().map(|(firsts, seconds)| {
            let (by_s, by_t) = (self.one_of('s', &firsts, "u"), self.one_of('t', seconds, "v"));
            format!("\n    & ~(ex1 u, v: u <= x & v <= x & {by_s} & {by_t})")
        });
        let unless = commuting.collect::<String>();
        self.paragraph("Both access x, and one of them writes it.");
        self.lines.push(format!(
            "pred Dependence{m}() =
    Configuration{m}({s}) & Configuration{m}({t})
    & (ex1 u: u <= x & ({by_s}
        | {by_t})){unless};"
        ));
    }

    /// Parallel or Ordered, whichever the query asks for. Returns its name.
    fn schedule(&mut self, tables: &Tables) -> &'static str {
        let ([s, t], m) = (['S', 'T'].map(|name| sets(self.labels, name)), self.suffix.clone());
        self.paragraph("Their blocks on u are one call.");
        self.table(&format!("Together{m}(var1 u)"), self.rows(&tables.together, ['s', 't'], None));
        self.paragraph("They run together above z.");
        self.lines.push(format!(
            "pred Consistent{m}() =
    z <= x & (all1 u: u < z & (Record(u, {s}) | Record(u, {t})) => Together{m}(u));"
        ));
        let (name, blocks, meaning) = match self.query.question {
            Question::DataRace => {
                ("Parallel", "Forked", "in different arms, or iterations of a parallel loop")
            }
            Question::Conflict => {
                ("Ordered", "Swapped", "in one order in the old program, and the other in the new")
            }
        };
        self.paragraph(&format!("Their blocks on u can both run, {meaning}."));
        self.table(&format!("{blocks}{m}(var1 u)"), self.rows(&tables.sought, ['s', 't'], None));
        self.lines.push(format!("\npred {name}{m}() = Consistent{m} & {blocks}{m}(z);"));
        name
    }

    fn consistent_cond_set(&mut self, tables: &Tables) {
        let m = self.suffix.clone();
        let cases = tables.inconsistent.iter().cartesian_product([['s', 't'], ['t', 's']]);
        let rows = cases.flat_map(|((word, pairs), sides)| self.rows(pairs, sides, Some(word))).collect();
        self.paragraph(
            "The block of one on u and the block of the other on v have guards that exclude each other.",
        );
        self.table(&format!("Excludes{m}(var1 u, v)"), rows);
        self.paragraph("No two such blocks are on the path once the configurations have parted.");
        self.lines.push(format!(
            "pred ConsistentCondSet{m}() = ~(ex1 u, v: z <= u & z < v & v <= x & Excludes{m}(u, v));"
        ));
    }

    /// The ways to be one of the pairs, with the first block on `u`. The second is there too, or on
    /// the node `v` that the word leads to.
    fn rows(&self, pairs: &Pairs, [first, second]: [char; 2], word: Option<&[Letter]>) -> Vec<String> {
        let (link, node) = match word {
            Some(word) => (format!(" & v = {}", self.below(word)), "v"),
            None => (String::new(), "u"),
        };
        let row = |(firsts, seconds): (Vec<BlockId>, &[BlockId])| {
            format!("{}{link} & {}", self.one_of(first, &firsts, "u"), self.one_of(second, seconds, node))
        };
        pairs.products().into_iter().map(row).collect()
    }

    fn table(&mut self, head: &str, rows: Vec<String>) {
        self.lines.push(format!("pred {head} =\n    {};", any(rows, "\n    | ")));
    }

    /// That one of the blocks' predicates with this prefix holds of the arguments.
    fn one_of(&self, prefix: char, blocks: &[BlockId], arguments: &str) -> String {
        let cases = blocks.iter().map(|&block| format!("{prefix}{}({arguments})", self.labels.label(block)));
        let per_line = (80 / (arguments.len() + 8)).max(1);
        let lines = cases.chunks(per_line).into_iter().map(|mut line| line.join(" | ")).collect();
        let cases = any(lines, "\n        | ");
        if blocks.len() > 1 { format!("({cases})") } else { cases }
    }

    /// The term for the node that a word leads to from `u`.
    fn below(&self, word: &[Letter]) -> String {
        let turns = word.iter().flat_map(|&letter| self.labels.turns(letter));
        let turns = turns.map(|turn| if turn == Turn::Left { ".0" } else { ".1" });
        format!("u{}", turns.format(""))
    }

    /// The same node as the user's program spells it.
    fn path(&self, word: &[Letter]) -> String {
        let vocabulary = &self.query.vocabulary;
        let edge = |&letter: &Letter| match vocabulary.slots(letter).exactly_one() {
            Ok(only) => format!(".{}", vocabulary.name(only)),
            Err(slots) => format!(".({})", slots.map(|slot| vocabulary.name(slot)).join(" or ")),
        };
        format!("n{}", word.iter().map(edge).format(""))
    }

    fn name(&self, resource: Resource) -> &str {
        if let Resource::Member(member) = resource { self.query.vocabulary.name(member) } else { "?" }
    }

    fn frame(&self, frame: FrameId) -> String {
        format!("{} (frame {})", self.query.frames[frame].name, frame.index())
    }

    /// What a block is in the source.
    fn construct(&self, block: BlockId) -> String {
        let block = &self.query.blocks[block];
        let (node, bytes) = (self.path(&block.word), block.span.range());
        let does = match block.action {
            Action::Read(member) => format!("reads {node}.{}", self.name(member)),
            Action::Write(member) => format!("writes {node}.{}", self.name(member)),
            Action::Call(callee) => format!("calls {} on {node}", self.frame(callee)),
        };
        format!("{does}, at bytes {bytes:?}")
    }

    fn paragraph(&mut self, comment: &str) {
        self.lines.push(String::new());
        self.comment(comment);
    }

    /// One line, whatever the text holds.
    fn comment(&mut self, text: &str) {
        let printable = text.chars().take(COMMENT).map(|c| if c.is_control() { '?' } else { c });
        self.lines.push(format!("# {}", String::from_iter(printable)));
    }
}

/// The second-order variables of one configuration: `L0, L1, ..`.
fn sets(labels: &Labels, name: char) -> String {
    (0..labels.bits()).map(|bit| format!("{name}{bit}")).join(", ")
}

/// A disjunction, which may be empty.
fn any(cases: Vec<String>, or: &str) -> String {
    if cases.is_empty() { "false".into() } else { cases.join(or) }
}
