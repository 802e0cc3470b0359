//! A well-formed program together with its text: the library's way in.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use retreet_grammar::{Parsed, Source, limits};

use crate::transform::{Goal, transform};
use crate::verifier::Solver;
use crate::{Error, Externs, Tree, Value, Verdict, Verified, interpreter, verdict};

/// A well-formed Retreet program. Cloning one is cheap.
#[derive(Clone)]
pub struct Program {
    text: Arc<(Source, Parsed)>,
    /// An equivalent program with fewer walks, where this one has traded some for parallelism.
    for_small_trees: Option<Arc<Program>>,
}

/// What a run gave.
#[derive(Debug)]
#[non_exhaustive]
pub struct Output {
    /// The results of the entry.
    pub results: Vec<Value>,
    /// The tree as the program left it.
    pub tree: Tree,
}

impl Program {
    /// Reads a program from a text. Messages call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Program, Error> {
        Program::from_source(Source::new(name, text))
    }

    /// Reads a program from a file, in UTF-8 or UTF-16.
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Error> {
        let name = path.as_ref().display().to_string();
        let file =
            std::fs::File::open(path).map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        Program::read(&name, file)
    }

    /// The text that it was read from.
    pub fn text(&self) -> &str {
        self.source().text()
    }

    /// What is legal but suspicious in it, each as a message with its source line.
    pub fn warnings(&self) -> Vec<String> {
        self.parsed().warnings.iter().map(|warning| warning.render(self.source(), false)).collect()
    }

    /// Interprets the program on a tree. A race on this input is an error.
    pub fn run(&self, tree: Tree, arguments: &[Value], externs: &Externs) -> Result<Output, Error> {
        let options = interpreter::Options { externs: Some(externs), ..Default::default() };
        let outcome = interpreter::run(self.syntax(), tree, arguments, options)
            .map_err(|error| Error::new(error.to_string()))?;
        match outcome.race {
            Some(race) => Err(Error::at(self.source(), verdict::race_diagnostic(&race))),
            None => Ok(Output { results: outcome.results, tree: outcome.tree }),
        }
    }

    /// Decides whether the program is free of data races on every tree.
    pub fn check(&self) -> Verdict {
        verdict::check(self, &Solver::Builtin).into()
    }

    /// Decides whether two programs leave the same tree and give the same results on every input.
    pub fn equiv(&self, other: &Program) -> Verdict {
        verdict::equiv([self, other], &Solver::Builtin).into()
    }

    /// Fuses traversals into the fewest walks that can be proved to change nothing.
    ///
    /// Like the other transformations, it fails if the program is not proved race-free.
    pub fn fuse(&self) -> Result<Verified, Error> {
        self.transformed(Goal::Fuse)
    }

    /// Adds the parallel arms and loops that can be proved race-free.
    pub fn parallelize(&self) -> Result<Verified, Error> {
        self.transformed(Goal::Parallelize)
    }

    /// Fuses, then parallelizes.
    pub fn optimize(&self) -> Result<Verified, Error> {
        self.transformed(Goal::Optimize)
    }

    fn transformed(&self, goal: Goal) -> Result<Verified, Error> {
        transform(self, goal, &Solver::Builtin, &mut |_| {})
            .map_err(|refusal| Error::at(self.source(), refusal.diagnostic()))
    }

    /// Reads no more than it takes to see that the input is too large.
    pub(crate) fn read(name: &str, input: impl Read) -> Result<Program, Error> {
        // UTF-16 takes up to two bytes for each byte of text.
        let (mut bytes, most) = (Vec::new(), 2 * limits::FILE_SIZE as u64 + 4);
        input
            .take(most)
            .read_to_end(&mut bytes)
            .map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?;
        if bytes.len() as u64 == most {
            return Err(Error::new(format!(
                "{name} is larger than the limit of {} MiB",
                limits::FILE_SIZE >> 20
            )));
        }
        Program::from_source(
            Source::decode(name, &bytes)
                .map_err(|cause| Error::new(format!("cannot read {name}: {cause}")))?,
        )
    }

    pub(crate) fn from_source(source: Source) -> Result<Program, Error> {
        let parsed = retreet_grammar::parse(&source).map_err(|diagnostic| Error::at(&source, diagnostic))?;
        Ok(Program::new(source, parsed))
    }

    pub(crate) fn new(source: Source, parsed: Parsed) -> Program {
        Program { text: Arc::new((source, parsed)), for_small_trees: None }
    }

    /// `other` must be proved race-free and equivalent to it.
    pub(crate) fn with_version_for_small_trees(self, other: Program) -> Program {
        Program { for_small_trees: Some(Arc::new(other)), ..self }
    }

    pub(crate) fn for_small_trees(&self) -> Option<&Program> {
        self.for_small_trees.as_deref()
    }

    pub(crate) fn source(&self) -> &Source {
        &self.text.0
    }

    pub(crate) fn parsed(&self) -> &Parsed {
        &self.text.1
    }

    pub(crate) fn syntax(&self) -> &retreet_grammar::Program {
        &self.parsed().program
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").field("name", &self.source().name()).finish_non_exhaustive()
    }
}
