//! Writes a rewritten program as changes to the Rust files that it was lowered from.
//!
//! Nothing here is trusted: the new text is lowered again, and that is what is proved. The user's
//! statements keep their tokens and comments, and all else in a file keeps its bytes.

mod added;
mod borrows;
mod callee;
mod code;
mod comments;
mod conditions;
mod copies;
mod edits;
mod imports;
mod interface;
mod lines;
mod locals;
mod loops;
mod paths;
mod places;
mod signature;
mod temporaries;
mod unused;
mod variants;
mod visitors;
mod writer;

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use added::Added;
use callee::Callee;
use code::{Code, Fragment, Names, braced, text};
use comments::Comments;
use edits::Edits;
use locals::Locals;
use paths::{Paths, is_inside};
use places::Binder;
use writer::Writer;

use super::lower::Lowered;
use super::lower::tables::Segment;
use super::lower::template::Form;
use super::lower::variables::MADE_UP;
use super::names::Context;
use super::types::Scope;
use super::workspace::{FileId, Workspace};
use crate::{FunctionId, Patch, Path, Span, StatementKind};

/// More results than this make a struct.
const LONGEST_TUPLE: usize = 4;

/// The error says why something cannot be written as Rust that compiles, as a clause.
type Printed<T> = Result<T, String>;

/// A rewrite of a lowered site.
pub struct Change<'a> {
    /// What the site was lowered from.
    pub workspace: &'a Workspace,
    /// The site as it is.
    pub lowered: &'a Lowered,
    /// The site as it is to be.
    pub patch: &'a Patch,
    /// For each result of a new function: the position of its part, and its own among that part's results.
    pub results: FxHashMap<FunctionId, Vec<(usize, usize)>>,
}

/// A change, written.
pub struct Rewritten {
    /// The new texts of the files that change. The new code is indented, but not formatted.
    pub texts: Vec<(FileId, String)>,
    /// The names of the new functions, as a report shows them.
    pub names: FxHashMap<FunctionId, String>,
    /// What has become `pub(crate)`.
    pub widened: Vec<String>,
}

/// Writes a change, and takes out the passes and imports that it leaves unused.
pub fn print(change: &Change) -> Result<Rewritten, String> {
    let Change { workspace, lowered, patch, .. } = *change;
    let (site, entry) = (lowered.notes.site, lowered.program.entry);
    let region = site.region(workspace).ok_or("the site has no such block")?;
    let changed = patch.program.reachable([entry]).into_iter().filter(|own| {
        *own != entry && patch.replacements.contains_key(own) && !visitors::is_visiting(change, *own)
    });
    let added: Vec<Added> = changed.map(|id| Added::of(change, id)).try_collect()?;
    let mut callees = FxHashMap::default();
    for (id, instance) in
        lowered.program.functions.indices().filter_map(|id| Some((id, lowered.notes.instance(id)?)))
    {
        callees.insert(id, Callee::of_source(workspace, instance));
    }
    for own in &added {
        callees.insert(own.id, own.callee(change, &callees));
    }
    let fused = visitors::plan(change, &mut callees)?;
    let printer = Printer {
        change,
        callees: &callees,
        comments: attach_comments(change, region.block),
        scope: &region.scope,
    };
    let mut edits = Edits::new(workspace);
    let modules = added
        .iter()
        .map(|own| own.module)
        .chain([workspace.named_module(region.scope.context().module)])
        .collect_vec();
    for own in &added {
        let is_private = modules.iter().all(|&module| is_inside(workspace, module, own.module));
        printer.function(own, if is_private { "" } else { "pub(crate) " }, &mut edits)?;
    }
    fused.iter().try_for_each(|own| printer.visitor(own, &mut edits))?;
    printer.entry(region.block, &mut edits)?;
    let name = |own: &Added| {
        let owner = workspace[own.neighbour].display_name.rsplit_once("::").filter(|_| own.block.is_some());
        (own.id, owner.into_iter().map(|(ty, _)| ty).chain([&*callees[&own.id].name]).join("::"))
    };
    let names = added.iter().map(name).chain(fused.iter().map(|own| (own.id, own.name.clone())));
    let (names, widened) = (names.collect(), edits.widened());
    let passes = lowered.notes.instances.iter().filter(|own| own.visiting.is_none());
    let passes = passes.map(|own| own.function).unique().collect_vec();
    let heir = added.first().map_or(&workspace[site.function].header.name, |own| &callees[&own.id].name);
    let texts = edits.apply()?;
    if texts
        .iter()
        .any(|(file, text)| text.contains(MADE_UP) && !workspace.file(*file).source.text().contains(MADE_UP))
    {
        return Err("a chain of calls would be left half rewritten as a loop".to_owned());
    }
    Ok(Rewritten { texts: unused::remove(change, texts, &passes, heir)?, names, widened })
}

struct Printer<'a> {
    change: &'a Change<'a>,
    callees: &'a FxHashMap<FunctionId, Callee>,
    comments: Comments,
    scope: &'a Scope<'a>,
}

impl<'a> Printer<'a> {
    /// Runs `write` with a writer for a function, and the lines of its body.
    fn with_writer(
        &self,
        id: FunctionId,
        context: Context,
        write: impl FnOnce(&mut Writer, &lines::Body) -> Printed<()>,
    ) -> Printed<()> {
        let Change { lowered, patch, .. } = *self.change;
        let replacement = patch.replacements.get(&id).ok_or("the site itself would not change")?;
        self.with_locals(id, Locals::of(lowered, &patch.program, id, replacement), context, write)
    }

    fn with_locals(
        &self,
        id: FunctionId,
        mut locals: Locals,
        context: Context,
        write: impl FnOnce(&mut Writer, &lines::Body) -> Printed<()>,
    ) -> Printed<()> {
        let (workspace, body) = (self.change.workspace, copies::simplified(&mut locals));
        let mut writer = Writer {
            id,
            locals: &locals,
            callees: self.callees,
            scope: self.scope.clone(),
            paths: Paths::new(workspace, context),
            comments: self.comments.clone(),
            names: Names::default(),
            variables: FxHashMap::default(),
            binders: Vec::new(),
            labels: FxHashMap::default(),
            hint: None,
            aside: Vec::new(),
            has_unreachable_code: false,
            method: None,
        };
        write(&mut writer, &lines::nest(&body, &locals)?)
    }

    fn function(&self, added: &Added<'a>, visibility: &str, edits: &mut Edits) -> Printed<()> {
        self.with_writer(added.id, added.context(), |writer, body| {
            let signature = added.signature(self.change, writer)?;
            let (lines, record) = (writer.lines(body)?, added.record(writer, visibility)?);
            let unreachable = writer
                .has_unreachable_code
                .then(|| "#[allow(unreachable_code, unused_variables)]".to_owned());
            let attributes = added.attributes(self.change).into_iter().chain(unreachable);
            let attributes = attributes.flat_map(|line| [text(line), Fragment::Line(0)]).collect();
            let code: Code =
                [attributes, vec![text(visibility)], signature, braced([imports(writer), lines].concat())]
                    .concat();
            edits.widen(&writer.paths.widenings);
            if !record.is_empty() {
                edits.add_item(added.neighbour, false, &|indentation, unit| {
                    writer.names.write(&record, indentation, unit)
                });
            }
            edits.add_item(added.neighbour, added.block.is_some(), &|indentation, unit| {
                writer.names.write(&code, indentation, unit)
            });
            Ok(())
        })
    }

    fn entry(&self, block: &syn::Block, edits: &mut Edits) -> Printed<()> {
        let Change { workspace, lowered, .. } = *self.change;
        let file = workspace[lowered.notes.site.function].header.file;
        self.with_writer(lowered.program.entry, self.scope.context(), |writer, body| {
            for (&member, ty) in &lowered.notes.trees {
                if let Segment::Variable(name, 0) = &lowered.notes.segments[member] {
                    let ((form, ty), name) = (Form::of_type(ty), writer.names.fixed(name));
                    writer.binders.push(Binder {
                        path: Path { element: None, steps: vec![member] },
                        name,
                        form,
                        ty,
                    });
                }
            }
            let lines = writer.lines(body)?;
            if writer.has_unreachable_code {
                return Err("code would follow a statement that never ends".to_owned());
            }
            let free = lowered.notes.free.keys().filter(|name| !name.starts_with('_') && *name != "self");
            if let Some(name) =
                free.filter(|name| !lines.contains(&Fragment::Use(writer.names.fixed(name)))).min()
            {
                return Err(format!("`{name}` would no longer be used"));
            }
            let items = block.stmts.iter().filter(|own| matches!(own, syn::Stmt::Item(_)));
            let items = items.flat_map(|own| {
                [Fragment::Line(0), text(source_text(workspace, workspace.extent_of(file, own)))]
            });
            let code = braced([imports(writer), items.collect(), lines].concat());
            edits.widen(&writer.paths.widenings);
            edits
                .replace_block(file, block, &|indentation, unit| writer.names.write(&code, indentation, unit))
        })
    }
}

fn imports(writer: &Writer) -> Code {
    writer.paths.imports.iter().flat_map(|import| [Fragment::Line(0), text(import)]).collect()
}

fn attach_comments(change: &Change, site: &syn::Block) -> Comments {
    let Change { workspace, lowered, patch, .. } = *change;
    let (mut statements, mut copied) = (BTreeSet::new(), Vec::new());
    for (&id, replacement) in &patch.replacements {
        copies::simplified(&mut Locals::of(lowered, &patch.program, id, replacement)).walk(
            &mut |statement| {
                statements.insert(statement.span.start);
                let order = if let StatementKind::For(each) = &statement.kind { each.order } else { None };
                let operations = statement.step().map(|step| step.operation).into_iter().chain(order);
                copied.extend(operations.flat_map(|own| &lowered.notes.templates[own].gaps));
            },
        );
    }
    let mut comments = Comments::default();
    comments.add(workspace, workspace[lowered.notes.site.function].header.file, site, &statements, &copied);
    for function in
        lowered.notes.instances.iter().flat_map(|own| own.sources()).unique().map(|own| &workspace[own])
    {
        function
            .body()
            .into_iter()
            .for_each(|body| comments.add(workspace, function.header.file, body, &statements, &copied));
    }
    comments
}

fn source_text(workspace: &Workspace, span: Span) -> &str {
    let (file, span) = workspace.locate(span);
    workspace.file(file).source.text().get(span.range()).unwrap_or_default()
}
