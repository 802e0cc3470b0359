//! What the engine proposes: a new program, and an account of what was and was not done.

use itertools::Itertools;
use retreet_grammar::{Function, FunctionId, MemberId, Patch, Path, Program, Span};

use crate::Dependence;

/// A rewritten program that is not verified yet.
#[derive(Clone, Debug, Default)]
pub struct Proposal {
    /// Nothing if there was nothing to do. The ids below are those of its program.
    pub patch: Option<Patch>,
    /// The new functions.
    pub joined: Vec<(FunctionId, Ancestry)>,
    /// The functions that were rewritten in place.
    pub rewritten: Vec<FunctionId>,
    /// The new and the rewritten functions in which something that was parallel no longer is.
    pub serialized: Vec<FunctionId>,
    /// The parallel blocks and loops of the rewritten functions.
    pub forks: Vec<Fork>,
    /// The functions in which a loop was split, so that its calls could be parallel.
    pub split: Vec<FunctionId>,
    /// Why traversals stayed apart, or in sequence. They speak of the original program.
    pub obstacles: Vec<Obstacle>,
    /// Whether a budget ended the search, so that a better schedule may exist.
    pub is_cut_short: bool,
    /// Whether statements were peeled, reassociated or dropped for it, which only [`Ambition::Full`](crate::Ambition) does.
    pub is_prepared: bool,
}

/// What a fused function was made of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ancestry<F = FunctionId> {
    /// The functions whose work it does.
    pub functions: Vec<F>,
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
    pub function: FunctionId,
    /// For each arm, its traversals. A loop has one arm.
    pub arms: Vec<Vec<Traversal>>,
}

/// The reason why two traversals stayed apart, or in sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// The earlier and the later one.
    pub traversals: [Traversal; 2],
    /// The accesses whose order would flip. Nothing if joining would repeat a function ever more often.
    pub dependence: Option<Dependence>,
}

/// A call or a loop, as the account mentions it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Traversal {
    /// The function that is called. Nothing for a loop that calls none.
    pub callee: Option<FunctionId>,
    /// The name of the variable that the path starts from.
    pub root: String,
    /// The way from there to the callee's node, or to the loop's list.
    pub path: Vec<MemberId>,
    /// The statement that holds it.
    pub span: Span,
}

impl Proposal {
    /// The program that the account's ids belong to, given the original.
    pub fn program<'a>(&'a self, original: &'a Program) -> &'a Program {
        self.patch.as_ref().map_or(original, |patch| &patch.program)
    }
}

impl Ancestry {
    /// The same with names, which still hold once the program has been printed and read again.
    pub fn by_name(&self, program: &Program) -> Ancestry<String> {
        let Ancestry { functions, parameters, flags, results } = self.clone();
        let functions = functions.into_iter().map(|id| program.functions[id].name.clone()).collect();
        Ancestry { functions, parameters, flags, results }
    }
}

impl Traversal {
    /// A call in `function` on the node at `path`, or a loop over a `list` of that node.
    pub(crate) fn new(
        function: &Function,
        callee: Option<FunctionId>,
        path: &Path,
        list: Option<MemberId>,
        span: Span,
    ) -> Self {
        let root = path.element.map_or(&function.node, |element| &function.elements[element]).clone();
        Traversal { callee, root, path: path.steps.iter().copied().chain(list).collect_vec(), span }
    }
}
