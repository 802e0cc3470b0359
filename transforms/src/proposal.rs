//! What the engine proposes: a new text, and an account of what was and was not done.

use itertools::Itertools;
use retreet_grammar::{FunctionId, Program, Source, print_function};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Clash;
use crate::context::reachable;

/// A rewritten program that is not verified yet.
#[derive(Clone, Debug, Default)]
pub struct Proposal {
    /// The whole program, or nothing if there was nothing to do.
    /// Functions that did not change keep their text, byte for byte.
    pub text: Option<String>,
    /// The new functions, by name.
    pub joined: Vec<(String, Ancestry)>,
    /// The functions that kept their names and were rewritten.
    pub rewritten: Vec<String>,
    /// The new and the rewritten functions in which something that was parallel no longer is.
    pub serialized: Vec<String>,
    /// The parallel blocks and loops of the rewritten functions.
    pub forks: Vec<Fork>,
    /// Why traversals stayed apart, or in sequence.
    pub obstacles: Vec<Obstacle>,
    /// Whether a budget ended the search, so that a better schedule may exist.
    pub is_cut_short: bool,
}

/// What a fused function was made of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ancestry {
    /// The functions whose work it does.
    pub functions: Vec<String>,
    /// For each of its parameters but the flags, those that it serves: by function, and index there.
    pub parameters: Vec<Vec<(usize, usize)>>,
    /// For each of the functions, the parameter that says whether it runs, if there is one.
    pub flags: Vec<Option<usize>>,
    /// For each of its results, the one that it is.
    pub results: Vec<(usize, usize)>,
}

/// A parallel block or loop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fork {
    /// The function that holds it.
    pub function: String,
    /// For each arm, its traversals, such as `Size(n.l)`. A loop has one arm.
    pub arms: Vec<Vec<String>>,
}

/// The reason why two traversals stayed apart, or in sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// The earlier and the later one, such as `Size(n.l)`.
    pub traversals: [String; 2],
    /// The accesses whose order would flip. Nothing if joining would repeat a function ever more often.
    pub clash: Option<Clash>,
}

/// The text of `after`, which is `before` with some functions changed and some added. Each added
/// one follows the function that `anchors` names for it. Those that became unreachable go.
pub(crate) fn splice(
    source: &Source,
    before: &Program,
    after: &Program,
    changed: &[FunctionId],
    anchors: &[(FunctionId, FunctionId)],
) -> String {
    let were_reachable: FxHashSet<FunctionId> = reachable(before, [before.entry]).into_iter().collect();
    let spare = before.functions.indices().filter(|function| !were_reachable.contains(function));
    let kept: FxHashSet<FunctionId> = reachable(after, spare.chain([after.entry])).into_iter().collect();
    let followers: FxHashMap<FunctionId, Vec<FunctionId>> =
        anchors.iter().map(|&(added, anchor)| (anchor, added)).into_group_map().into_iter().collect();
    let changed: FxHashSet<&FunctionId> = changed.iter().collect();
    let (old, line_end) = (source.text(), source.line_end());

    let (mut text, mut copied, mut follows_removal) = (String::new(), 0, false);
    for (id, function) in before.functions.iter_enumerated() {
        let gap = &old[copied..function.span.start as usize];
        text.push_str(if follows_removal && text.is_empty() { gap.trim_start() } else { gap });
        if follows_removal && !text.is_empty() && !gap.contains(['\n', '\r']) {
            text.push_str(line_end);
        }
        copied = function.span.end as usize;
        let here = [id]
            .into_iter()
            .chain(followers.get(&id).into_iter().flatten().copied())
            .filter(|id| kept.contains(id));
        let mut texts = here.map(|own| match own == id && !changed.contains(&own) {
            true => old[function.span.range()].to_owned(),
            false => print_function(after, &after.functions[own]).replace('\n', line_end),
        });
        let joined = texts.join(&line_end.repeat(2));
        follows_removal = joined.is_empty();
        if follows_removal {
            text.truncate(text.trim_end().len());
        }
        text.push_str(&joined);
    }
    text + &old[copied..]
}
