//! What `--json` prints. These types are a promise, which docs/commands.md spells out: keys may be
//! added, but none goes or changes its meaning.

use std::fmt::Display;

use retreet_grammar::{Source, Span};
use retreet_transforms as transforms;
use retreet_transforms::Carrier;
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::diff::Revision;
use super::report::{Report, noun};
use super::{console, evidence, solver};
use crate::interpreter::{self, AccessKind, Location, Race};
use crate::tree::NodePath;
use crate::verifier::{Equivalence, Reason};
use crate::witness::{Difference, Disagreement, Witness};
use crate::{Error, Program};

pub(super) fn print(body: impl Serialize, solver: solver::Name) -> Result<(), Error> {
    #[derive(Serialize)]
    struct Object<Body> {
        #[serde(flatten)]
        body: Body,
        solver: solver::Name,
    }
    console::print_line(serde_json::to_string_pretty(&Object { body, solver }).map_err(Error::new)?)
}

#[derive(Serialize)]
#[serde(tag = "verdict", rename_all = "kebab-case")]
pub(super) enum Verdict {
    RaceFree,
    Equivalent {
        relation: Relation,
        #[serde(skip_serializing_if = "Option::is_none")]
        result_counts: Option<[usize; 2]>,
    },
    Race {
        witness: Input,
        fault: Fault,
    },
    Different {
        witness: Input,
        fault: Fault,
    },
    Unknown {
        reason: String,
        places: Vec<Place>,
    },
}

#[derive(Serialize)]
pub(super) struct Relation {
    /// The file whose functions stand for those of the other.
    pub file: String,
    pub pairs: Vec<Joined>,
    pub tried: usize,
}

#[derive(Serialize)]
pub(super) struct Joined {
    pub function: String,
    pub parts: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Input {
    tree: Printed,
    args: Vec<Printed>,
    externs: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Fault {
    kind: &'static str,
    name: String,
    node: Option<String>,
    accesses: [Option<Access>; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<[Printed; 2]>,
}

#[derive(Serialize)]
pub(super) struct Access {
    #[serde(flatten)]
    place: Place,
    writes: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    stack: Vec<Frame>,
}

#[derive(Serialize)]
struct Frame {
    function: String,
    call: Option<Place>,
}

#[derive(Serialize)]
pub(super) struct Place {
    file: String,
    line: usize,
    column: usize,
}

#[derive(Serialize)]
pub(super) struct Transformation {
    verdict: &'static str,
    changed: bool,
    program: String,
    diff: String,
    walks: Change<Walks>,
    recursive_walks: Change<Walks>,
    joined: Vec<Joined>,
    forks: Vec<Fork>,
    traded: Vec<Vec<String>>,
    obstacles: Vec<Obstacle>,
    queries: Vec<&'static str>,
    cut_short: bool,
    rejections: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Change<T> {
    pub before: T,
    pub after: T,
}

#[derive(Serialize)]
pub(super) struct Walks {
    pub most: Option<u64>,
    pub along: std::collections::BTreeMap<String, u64>,
}

#[derive(Serialize)]
pub(super) struct Fork {
    pub function: String,
    pub arms: Vec<Vec<String>>,
}

#[derive(Serialize)]
struct Obstacle {
    prevents: &'static str,
    traversals: [String; 2],
    dependence: Option<Dependence>,
}

#[derive(Serialize)]
struct Dependence {
    name: String,
    local: bool,
    accesses: [Access; 2],
}

/// A tree or a value, in the JSON that it prints as.
struct Printed(String);

impl Verdict {
    pub fn equivalent(programs: [&Program; 2], proof: &Equivalence) -> Verdict {
        let file = proof.joined.of(programs).source().name().into();
        let pairs = proof.relation.iter().cloned().map(|(function, parts)| Joined { function, parts });
        Verdict::Equivalent {
            relation: Relation { file, pairs: pairs.collect(), tried: proof.tried },
            result_counts: evidence::unequal_result_counts(programs),
        }
    }

    pub fn race(program: &Program, witness: &Witness<Race>) -> Verdict {
        let Race { node, location, accesses } = &witness.fault;
        let (kind, name) = match location.clone() {
            Location::Field(name) => ("field", name),
            Location::Child(name) => ("child", name),
            Location::Local(name) => ("local", name),
        };
        let accesses = accesses.each_ref().map(|access| Some(Access::seen(program, access)));
        let fault = Fault { kind, name, node: node.as_ref().map(whole_path), accesses, values: None };
        Verdict::Race { witness: Input::of(witness), fault }
    }

    pub fn different(programs: [&Program; 2], witness: &Witness<Difference>) -> Verdict {
        let Difference { disagreement, origins } = &witness.fault;
        let (kind, name, node, values) = match disagreement {
            Disagreement::Result { index, values } => {
                ("result", index.to_string(), None, values.each_ref().map(Printed::of))
            }
            Disagreement::Field { node, name, values } => {
                ("field", name.clone(), Some(node), values.each_ref().map(Printed::of))
            }
            Disagreement::Child { node, name, children } => {
                let path = |child: &Option<_>| Printed::of(serde_json::json!(child.as_ref().map(whole_path)));
                ("child", name.clone(), Some(node), children.each_ref().map(path))
            }
        };
        let accesses = [0, 1].map(|side| Some(Access::seen(programs[side], origins[side].as_ref()?)));
        let fault = Fault { kind, name, node: node.map(whole_path), accesses, values: Some(values) };
        Verdict::Different { witness: Input::of(witness), fault }
    }

    pub fn unknown(programs: [&Program; 2], reason: &Reason) -> Verdict {
        let places = evidence::detail(programs, reason).into_iter().flat_map(|(program, note)| {
            note.labels.into_iter().map(|label| Place::of(program.source(), label.span))
        });
        Verdict::Unknown { reason: reason.to_string(), places: places.collect() }
    }
}

impl Transformation {
    pub fn new(report: &Report, revision: &Revision) -> Transformation {
        let stages = report.verified.stages();
        let change = |counts: [transforms::Walks; 2]| {
            let [before, after] = counts
                .map(|transforms::Walks { most, along }| Walks { most, along: along.into_iter().collect() });
            Change { before, after }
        };
        let joined = stages.iter().flat_map(|stage| stage.lineage());
        let forks = stages.iter().flat_map(|stage| {
            stage.account.forks.iter().map(|fork| Fork {
                function: stage.name(fork.function).into(),
                arms: fork.arms.iter().map(|arm| arm.iter().map(|it| stage.describe(it)).collect()).collect(),
            })
        });
        let obstacles = stages.iter().flat_map(|stage| {
            let source = report.source_of(stage);
            stage.account.obstacles.iter().map(move |obstacle| Obstacle {
                prevents: noun(stage.rewrite),
                traversals: obstacle.traversals.each_ref().map(|it| stage.describe(it)),
                dependence: obstacle
                    .dependence
                    .as_ref()
                    .map(|dependence| Dependence::of(&source, dependence)),
            })
        });
        Transformation {
            verdict: "equivalent",
            changed: revision.is_change(),
            program: report.verified.program().text().into(),
            diff: revision.textual_diff(),
            walks: change(report.entries()),
            recursive_walks: change(report.walks.clone()),
            joined: joined
                .map(|(function, ancestry)| Joined { function, parts: ancestry.functions })
                .collect(),
            forks: forks.collect(),
            traded: report
                .verified
                .traded()
                .iter()
                .map(|group| group.iter().map(|&name| name.into()).collect())
                .collect(),
            obstacles: obstacles.collect(),
            queries: report.queries(),
            cut_short: stages.iter().any(|stage| stage.account.is_cut_short),
            rejections: stages.iter().flat_map(|stage| stage.rejections.clone()).collect(),
        }
    }
}

impl Input {
    fn of<Fault>(witness: &Witness<Fault>) -> Input {
        Input {
            tree: Printed::of(&witness.tree),
            args: witness.arguments.iter().map(Printed::of).collect(),
            externs: witness.externs.map(|stand_in| stand_in.to_string()),
        }
    }
}

impl Access {
    pub fn at(place: Place, writes: bool) -> Access {
        Access { place, writes, stack: Vec::new() }
    }

    fn seen(program: &Program, access: &interpreter::Access) -> Access {
        let place = |span| Place::of(program.source(), span);
        let stack = access.stack.iter().map(|frame| Frame {
            function: program.syntax().functions[frame.function].name.clone(),
            call: frame.call.map(place),
        });
        Access { place: place(access.span), writes: access.kind == AccessKind::Write, stack: stack.collect() }
    }
}

impl Dependence {
    fn of(source: &Source, dependence: &transforms::Dependence) -> Dependence {
        let accesses = dependence.uses.map(|used| Access::at(Place::of(source, used.span), used.writes));
        Dependence {
            name: dependence.subject.clone(),
            local: matches!(dependence.carrier, Carrier::Local | Carrier::Order),
            accesses,
        }
    }
}

impl Place {
    pub fn of(source: &Source, span: Span) -> Place {
        let (line, column) = source.line_column(span.start);
        Place { file: source.name().into(), line, column }
    }
}

impl Printed {
    fn of(value: impl Display) -> Printed {
        Printed(value.to_string())
    }
}

impl Serialize for Printed {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}

/// A JSON path with all of its steps, however many.
fn whole_path(node: &NodePath) -> String {
    node.0.iter().fold("$".into(), |path, step| path + &step.to_string())
}
