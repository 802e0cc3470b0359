//! The report of a transformation: why some things stayed as they were, then what was done and what
//! proved it. The summary comes last, where a terminal leaves it in sight.

use itertools::Itertools;
use retreet_grammar::{Diagnostic, Source, Span};
use retreet_transforms::{Ancestry, Fork, Obstacle, Traversal, Use, Walks};

use super::console::{DOUBTFUL, GOOD, PLAIN, count, row};
use super::{evidence, solver};
use crate::transform::{Rewrite, Stage};
use crate::{Program, Verified};

/// How many obstacles of each stage a short report shows.
const OBSTACLES_SHOWN: usize = 3;
/// How many items of any other list a short report shows.
const ITEMS_SHOWN: usize = 8;

pub(super) struct Report<'a> {
    pub input: &'a Program,
    pub verified: &'a Verified,
    /// The recursive walks, before and after.
    pub walks: [Walks; 2],
    solver: solver::Name,
}

impl<'a> Report<'a> {
    pub fn new(input: &'a Program, verified: &'a Verified, solver: solver::Name) -> Self {
        Report { input, verified, walks: [input, verified.program()].map(Program::recursive_walks), solver }
    }

    /// Bounds on how often a node is entered, by a loop over the children too, before and after.
    pub fn entries(&self) -> [Walks; 2] {
        let before = self.input.walks();
        let after = self.verified.program().walks().within(&before);
        [before, after]
    }

    /// The text that a stage started from, under a name that tells it from the file.
    pub fn source_of(&self, stage: &Stage) -> Source {
        let name = self.input.source().name();
        let is_input = stage.input.text() == self.input.text();
        Source::new(if is_input { name.into() } else { format!("{name} (after fusion)") }, stage.input.text())
    }

    /// The queries that were found unsatisfiable, by the paper's names.
    pub fn queries(&self) -> Vec<&'static str> {
        let proofs = self.verified.stages().iter().filter_map(|stage| stage.proof.as_ref());
        let queries = proofs.flat_map(|proof| [Some("Conflict"), proof.is_parallel.then_some("DataRace")]);
        queries.flatten().unique().collect()
    }

    pub fn render(&self, verbose: bool) -> String {
        let stages = self.verified.stages();
        let notes = stages.iter().flat_map(|stage| self.obstacles(stage, verbose));
        let rows = (stages.iter().flat_map(|stage| changes(stage, verbose)))
            .chain(stages.iter().flat_map(|stage| shortfalls(stage, verbose)))
            .chain(self.traded(verbose))
            .chain([row(GOOD, "Walks", self.walks_row(verbose))])
            .chain(self.proof(verbose));
        notes.map(|note| note + "\n").chain(rows).join("\n")
    }

    /// Where no recursive walk is saved, a loop over the children still may be.
    fn walks_row(&self, verbose: bool) -> String {
        let (recursive, [before, after]) = (walks(&self.walks, verbose), &self.walks);
        match (before == after).then(|| self.entries().map(|entries| entries.most)) {
            Some([Some(old), Some(new)]) if new < old => {
                format!("{recursive}; {old} → {new} with those that stop at the children")
            }
            _ => recursive,
        }
    }

    /// The row that says which passes could have shared a walk, but then not in parallel.
    fn traded(&self, verbose: bool) -> Option<String> {
        let group =
            |names: Vec<&str>| abridge(names.into_iter().map(str::to_owned).collect(), verbose).join(" + ");
        let groups = abridge(self.verified.traded().into_iter().map(group).collect(), verbose).join(" and ");
        let text = format!(
            "walks for parallelism: {groups} stay apart\nfused, they would run on one core; `retreet fuse` joins them"
        );
        (!groups.is_empty()).then(|| row(PLAIN, "Traded", text))
    }

    fn obstacles(&self, stage: &Stage, verbose: bool) -> Vec<String> {
        let source = self.source_of(stage);
        let notes = shown(stage, verbose).into_iter().map(|obstacle| match explain(stage, obstacle) {
            note if note.labels.is_empty() => note.render_alone(true),
            note => note.render(&source, true),
        });
        notes.collect()
    }

    fn proof(&self, verbose: bool) -> Vec<String> {
        let queries = self.queries();
        if queries.is_empty() {
            return vec![row(PLAIN, "Unchanged", "the program stays as it was")];
        }
        let proof = format!(
            "equivalent and race-free for every tree\nby a bisimulation; {}",
            self.solver.unsatisfiable(&queries)
        );
        let relations = self.verified.stages().iter().filter(|_| verbose).filter_map(|stage| {
            let result = format!("the result of the {}", noun(stage.rewrite));
            Some(evidence::relation(["its input", &result], &stage.proof.as_ref()?.equivalence))
        });
        relations.chain([row(GOOD, "Proved", proof)]).collect()
    }
}

pub(super) fn noun(rewrite: Rewrite) -> &'static str {
    match rewrite {
        Rewrite::Fusion => "fusion",
        Rewrite::Parallelization => "parallelization",
    }
}

/// What a stage joined or forked.
fn changes(stage: &Stage, verbose: bool) -> Vec<String> {
    let account = &stage.account;
    let joined = |(name, ancestry): (String, Ancestry<String>)| {
        format!("{} → {name}", abridge(ancestry.functions, verbose).join(" + "))
    };
    let is_explained = !account.joined.is_empty() || !account.forks.is_empty();
    let rewritten = account
        .rewritten
        .iter()
        .filter(|_| verbose || !is_explained)
        .map(|&id| stage.name(id).into())
        .collect();
    let lists = [
        ("Joined", stage.lineage().map(joined).collect(), "\n"),
        ("Forked", account.forks.iter().map(|fork| forked(stage, fork, verbose)).collect(), "\n"),
        ("Split", account.split.iter().map(|&id| format!("a loop in {}", stage.name(id))).collect(), ", "),
        ("Rewrote", rewritten, ", "),
    ];
    let rows = lists.into_iter().filter(|(_, items, _): &(_, Vec<String>, _)| !items.is_empty());
    rows.map(|(label, items, separator)| row(GOOD, label, abridge(items, verbose).join(separator))).collect()
}

/// `in Main: Size(n) || Height(n)`, or `in Size: Size on n.l || n.r` if all arms call one function.
fn forked(stage: &Stage, Fork { function, arms }: &Fork, verbose: bool) -> String {
    let sequence =
        |arm: &Vec<Traversal>| abridge(arm.iter().map(|it| stage.describe(it)).collect(), verbose).join("; ");
    let side_by_side = |arms| abridge(arms, verbose).join(" || ");
    let lone_callee = |arm: &Vec<Traversal>| arm.iter().exactly_one().ok()?.callee;
    let what = match (&arms[..], arms.iter().map(lone_callee).all_equal_value()) {
        ([body], _) if body.is_empty() => "the iterations of a loop".into(),
        ([body], _) => format!("the iterations of {}", sequence(body)),
        (_, Ok(Some(callee))) if arms.iter().all_unique() => {
            format!(
                "{} on {}",
                stage.name(callee),
                side_by_side(arms.iter().flatten().map(|it| stage.path(it)).collect())
            )
        }
        _ => side_by_side(arms.iter().map(sequence).collect()),
    };
    format!("in {}: {what}", stage.name(*function))
}

/// All obstacles, or the first few that differ in more than the children that they are about.
fn shown(stage: &Stage, verbose: bool) -> Vec<&Obstacle> {
    let obstacles = stage.account.obstacles.iter();
    if verbose {
        return obstacles.collect();
    }
    let distinct = obstacles.unique_by(|&obstacle| {
        let callees = obstacle.traversals.each_ref().map(|traversal| traversal.callee);
        (callees, obstacle.dependence.as_ref().map(|dependence| &dependence.subject))
    });
    distinct.take(OBSTACLES_SHOWN).collect()
}

/// What a stage did not achieve, apart from the obstacles that are shown.
fn shortfalls(stage: &Stage, verbose: bool) -> Vec<String> {
    let (account, noun) = (&stage.account, noun(stage.rewrite));
    let mut rows = Vec::new();
    let hidden = account.obstacles.len() - shown(stage, verbose).len();
    if hidden > 0 {
        let (pairs, state) = (count(hidden, "more pair"), state(stage.rewrite));
        rows.push(row(PLAIN, "Kept", format!("{pairs} {state}; `--verbose` says why")));
    }
    if account.is_cut_short {
        rows.push(row(
            DOUBTFUL,
            "Cut short",
            format!("a budget ended the search, so a better {noun} may exist"),
        ));
    }
    let outcome = if stage.proof.is_some() { "a plainer one was taken" } else { "it was not made" };
    rows.extend(stage.rejections.iter().unique().map(|reason| {
        row(DOUBTFUL, "Rejected", format!("a {noun} was not proved, so {outcome}:\n{reason}"))
    }));
    rows
}

fn state(rewrite: Rewrite) -> &'static str {
    match rewrite {
        Rewrite::Fusion => "apart",
        Rewrite::Parallelization => "in sequence",
    }
}

fn explain(stage: &Stage, obstacle: &Obstacle) -> Diagnostic {
    let ([earlier, later], rewrite) = (&obstacle.traversals, stage.rewrite);
    let is_loop = earlier == later && rewrite == Rewrite::Parallelization;
    let within = |span: Span| stage.function_at(span).map(|name| format!(", in {name}")).unwrap_or_default();
    let [first, second] = [earlier, later].map(|own| match stage.function_at(own.span) {
        Some(function) if own.callee.is_none() => format!("{} in {function}", stage.describe(own)),
        _ => stage.describe(own),
    });
    let subjects = if is_loop {
        format!("the iterations of {first}")
    } else if first != second {
        format!("{first} and {second}")
    } else if earlier.callee.is_some() {
        format!("two calls of {first}")
    } else {
        first.replacen("the loop", "two loops", 1)
    };
    let stay = format!("{subjects} stay {}", state(rewrite));
    let Some(dependence) = &obstacle.dependence else {
        return Diagnostic::note(format!("{stay}: joining them would repeat a function ever more often"));
    };
    if dependence.carrier == retreet_transforms::Carrier::Order {
        let note =
            Diagnostic::note(format!("{stay}: each follows a path of its own, by `{}`", dependence.subject));
        return note
            .label(dependence.uses[0].span, "one looks for this")
            .label(dependence.uses[1].span, "and one for this");
    }
    let subject = format!(
        "{}`{}`",
        if dependence.carrier == retreet_transforms::Carrier::Local { "the local " } else { "" },
        dependence.subject
    );
    let verb = |access: Use| if access.writes { "written" } else { "read" };
    let [earlier, later] = dependence.uses;
    let when = if is_loop { "in a later iteration" } else { "later" };
    let note = Diagnostic::note(format!("{stay}, because of {subject}"));
    if earlier.span == later.span {
        return note.label(
            earlier.span,
            format!("{} here, and {} here {when}{}", verb(earlier), verb(later), within(later.span)),
        );
    }
    note.label(earlier.span, format!("{} here first{}", verb(earlier), within(earlier.span)))
        .label(later.span, format!("{} here {when}{}", verb(later), within(later.span)))
}

/// The most walks over one node, and those along single children if only they have changed.
fn walks([before, after]: &[Walks; 2], verbose: bool) -> String {
    let most = |walks: &Walks| walks.most.map_or("more with every level".into(), |most| most.to_string());
    if before.most != after.most {
        return format!("{} → {}", most(before), most(after));
    }
    let along = before.along.iter().filter_map(|(child, old)| {
        let (_, new) = after.along.iter().find(|(other, new)| other == child && new != old)?;
        // Where the count grows with the depth, no one figure is true.
        let change = if before.most.is_some() { format!("{old} → {new}") } else { "fewer".into() };
        Some(format!("{change} along `{child}`"))
    });
    match abridge(along.collect(), verbose).join(", ") {
        along if along.is_empty() => format!("{}, as before", most(before)),
        along if before.most.is_none() => format!("{along}; still {}", most(before)),
        along => format!("{along}; still {} elsewhere", most(before)),
    }
}

/// The first few items and a count of the rest, unless all are wanted.
pub(super) fn abridge(mut items: Vec<String>, verbose: bool) -> Vec<String> {
    if !verbose && items.len() > ITEMS_SHOWN {
        let rest = items.drain(ITEMS_SHOWN - 2..).count();
        items.push(format!("… {rest} more"));
    }
    items
}
