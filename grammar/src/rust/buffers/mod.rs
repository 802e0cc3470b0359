//! Gives passes that append to one list a buffer each, so that they no longer depend on each other.
//!
//! ```text
//!                             let mut buffer = Vec::new();
//! pass(root, out);     ==     pass(root, &mut buffer);
//!                             out.append(&mut buffer);
//! ```
//!
//! This holds if the statements only append to the list ([`appends`]) and run to their end. No
//! other name can reach the list meanwhile, as `out` is borrowed until the buffer is appended.
//! A struct gets a buffer too, if each field is such a list or is `Copy` and only read.
//!
//! The rule is trusted, and its result is the program that a fusion is then proved against.
//! Where to apply it is chosen by [`choice`], which is not.

mod appends;
mod choice;
mod mentions;
#[cfg(test)]
mod tests;

use std::ops::Range;

use itertools::Itertools;
use syn::Stmt;

use appends::{Permit, Route, keeps_to};
pub use choice::candidates;

use super::names::Reach;
use super::sites::Site;
use super::syntax::{block_of, bytes, flatten, member, past_comment, spelled, untyped, words};
use super::types::{Scope, Ty};
use super::workspace::{Definition, FileId, Workspace};
use crate::{Barrier, Span};

/// A place of the site's function: a variable, or a field of one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Output {
    variable: String,
    fields: Vec<String>,
}

/// A use of the rule that has been checked.
#[derive(Clone)]
pub struct Buffer {
    /// The statements that write to it.
    span: Span,
    output: Output,
    name: String,
    /// Changes to the text of the site's file.
    edits: Vec<(Range<usize>, String)>,
}

/// The code that makes a buffer, and that empties it into the list.
struct Brackets {
    empty: String,
    flushes: Vec<String>,
}

/// The text of the site's file with some buffers. Nothing if two have a statement or a name in common.
pub fn with_buffers(workspace: &Workspace, site: Site, buffers: &[Buffer]) -> Option<(FileId, String)> {
    let file = workspace[site.function].header.file;
    let buffers = buffers.iter().sorted_by_key(|buffer| buffer.span.start).collect_vec();
    let are_apart = buffers.iter().tuple_windows().all(|(a, b)| a.span.end <= b.span.start);
    if !are_apart || !buffers.iter().map(|buffer| &buffer.name).all_unique() {
        return None;
    }
    let (old, mut new, mut copied) = (workspace.file(file).source.text(), String::new(), 0);
    for (range, text) in buffers.iter().flat_map(|buffer| &buffer.edits) {
        new += old.get(copied..range.start)?;
        new += text;
        copied = range.end;
    }
    Some((file, new + &old[copied..]))
}

impl Buffer {
    /// Checks the rule for some statements of a block. `scope` is the one before them.
    fn new(
        scope: &Scope,
        block: &syn::Block,
        among: Range<usize>,
        output: &Output,
        name: &str,
    ) -> Option<Buffer> {
        let (workspace, context) = (scope.workspace(), scope.context());
        let function = &workspace[context.function?];
        let statements = &block.stmts[among.clone()];
        let (code, file) = (block_of(statements), workspace.file(function.header.file));
        let effects = scope.effects(&code);
        let may_stop =
            effects.exits.returns || effects.exits.breaks || words(&code).iter().any(|word| word == "await");
        let is_hidden = effects.barrier == Barrier::Full
            || workspace.ancestors(context.module).any(|module| workspace.block_has_macros(module));
        if may_stop || is_hidden || file.source.text().contains(name) {
            return None;
        }
        let (route, ty) = output.resolve(scope)?;
        let is_permitted = |field: Option<(_, String)>, permit| {
            keeps_to(scope, &code, &output.variable, route.iter().cloned().chain(field).collect(), permit)
        };
        let Brackets { empty, flushes } =
            brackets(scope, ty.dereferenced(), &code, output, name, &is_permitted)?;

        let source = &file.source;
        let (start, end) = (bytes(statements.first()?).start, bytes(statements.last()?).end);
        let before = bytes(&block.stmts[among.start.checked_sub(1)?]).end;
        let line = &source.text()[source.text()[..start].rfind('\n').map_or(0, |end| end + 1)..];
        let separator = format!("{}{}", source.line_end(), &line[..line.len() - line.trim_start().len()]);
        let inserted = |offset: usize, lines: &[String]| {
            let offset = past_comment(source.text(), offset);
            (offset..offset, lines.iter().map(|line| format!("{separator}{line}")).collect())
        };
        let mut edits = vec![inserted(before, &[format!("let mut {name} = {empty};")])];
        edits.extend(mentions::redirected(statements, output, matches!(ty, Ty::Ref { .. }), name)?);
        if let Some(Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. })) =
            statements.last()
            && among.end == block.stmts.len()
        {
            let is_body = function.body().is_some_and(|body| std::ptr::eq(body, block));
            let ty = if is_body { scope.result_type() } else { scope.type_of(&code) };
            (ty == Ty::UNIT).then_some(())?;
            edits.push((end..end, ";".to_owned()));
        }
        edits.push(inserted(end, &flushes));
        let base = file.base as usize;
        Some(Buffer {
            span: Span::new(base + start, base + end),
            output: output.clone(),
            name: name.to_owned(),
            edits,
        })
    }

    /// Whether it keeps a call away from the location of this name.
    pub fn separates(&self, call: Span, location: &str) -> bool {
        self.span.encloses(call) && location.contains(&self.output.text())
    }
}

/// Whether some code does nothing but append to the list that a variable is, or points to.
pub(crate) fn only_appended_by(scope: &Scope, code: &syn::Expr, variable: &str) -> bool {
    keeps_to(scope, code, variable, Route::new(), Permit::Append)
}

/// What a buffer for a value of a type is, if the statements keep to what that needs of each part.
fn brackets(
    scope: &Scope,
    ty: &Ty,
    code: &syn::Expr,
    output: &Output,
    buffer: &str,
    is_permitted: &dyn Fn(Option<(super::workspace::AdtId, String)>, Permit) -> bool,
) -> Option<Brackets> {
    let (workspace, module) = (scope.workspace(), scope.context().module);
    let (last_name, output) = (output.fields.last().unwrap_or(&output.variable), output.text());
    let &Ty::Adt { id, .. } = ty else {
        let list =
            list_brackets(scope, ty, &output, buffer).filter(|_| is_permitted(None, Permit::Append))?;
        return Some(Brackets { empty: empty_list(scope, ty, code, last_name)?, ..list });
    };
    let record = &workspace[id];
    let is_at_hand = workspace[record.header.module].krate == workspace[module].krate
        && matches!(workspace.reach(module, &Definition::Adt(id)), Reach::Visible)
        && workspace.impls_named(ty, "Drop").is_empty();
    let (mut values, mut flushes) = (Vec::new(), Vec::new());
    for (index, field) in record.variants.first().filter(|_| is_at_hand)?.fields.iter().enumerate() {
        let is_visible = matches!(workspace.reach_field(module, id, index), Reach::Visible);
        let ty = scope.field(ty, &member(&field.name)?).filter(|_| is_visible && !field.is_conditional)?.ty;
        let (part, name) = (Some((id, field.name.clone())), spelled(&field.name));
        let value = match list_brackets(scope, &ty, &format!("{output}.{name}"), &format!("{buffer}.{name}"))
        {
            Some(list) if is_permitted(part.clone(), Permit::Append) => {
                flushes.extend(list.flushes);
                list.empty
            }
            None if scope.is_copy(&ty) == Some(true) && is_permitted(part, Permit::Read) => {
                format!("{output}.{name}")
            }
            Some(_) | None => return None,
        };
        values.push(format!("{name}: {value}"));
    }
    let path = workspace.path_to(module, &workspace.resolved(Definition::Adt(id)));
    (!flushes.is_empty()).then(|| Brackets { empty: format!("{path} {{ {} }}", values.join(", ")), flushes })
}

fn list_brackets(scope: &Scope, ty: &Ty, output: &str, buffer: &str) -> Option<Brackets> {
    let (name, flush) = match ty.std_name()? {
        "Vec" => ("Vec", format!("{output}.append(&mut {buffer});")),
        "String" => ("String", format!("{output}.push_str(&{buffer});")),
        _ => return None,
    };
    let empty = format!("{name}::new()");
    let is_std = scope.type_of(&syn::parse_str(&empty).ok()?).std_name() == Some(name);
    is_std.then(|| Brackets { empty, flushes: vec![flush] })
}

/// An empty `Vec` or `String` that some code appends to under a name. The first `push` would decide
/// the type of the elements, so that is spelled out if an element may be coerced to it.
pub(crate) fn empty_list(scope: &Scope, ty: &Ty, code: &syn::Expr, name: &str) -> Option<String> {
    let tokens = flatten(quote::quote!(#code));
    let is_pushed = tokens.windows(2).any(|own| own[0].text == spelled(name) && own[1].text == ".");
    let element = ty.argument(0);
    if is_pushed && element.any(&|part| matches!(part, Ty::Ref { .. } | Ty::Dyn(_))) {
        Some(format!("Vec::<{}>::new()", outline(scope, &element)?))
    } else {
        Some(format!("{}::new()", ty.std_name()?))
    }
}

/// As much of a type as a coercion to it needs.
fn outline(scope: &Scope, ty: &Ty) -> Option<String> {
    let (workspace, module) = (scope.workspace(), scope.context().module);
    let parts = || ty.arguments().iter().map(|own| outline(scope, own)).collect::<Option<Vec<String>>>();
    Some(match ty {
        Ty::Ref { mutable, target } => {
            format!("&{}{}", if *mutable { "mut " } else { "" }, outline(scope, target)?)
        }
        Ty::Primitive(name) => (*name).to_owned(),
        Ty::Param { name, .. } if syn::parse_str::<syn::Ident>(name).is_ok() => name.to_string(),
        Ty::Slice(_) => "[_]".to_owned(),
        Ty::Tuple(all) if all.len() > 1 => format!("({})", parts()?.join(", ")),
        &Ty::Adt { id, .. } if workspace.reach(module, &Definition::Adt(id)) == Reach::Visible => {
            let path = workspace.path_to(module, &workspace.resolved(Definition::Adt(id)));
            let holes = ty.arguments().iter().map(|_| "_").join(", ");
            if holes.is_empty() { path } else { format!("{path}<{holes}>") }
        }
        _ => match ty.std_name()? {
            "String" => "String".to_owned(),
            name @ ("Option" | "Vec" | "Box") => format!("{name}<{}>", parts()?.first()?),
            _ => return None,
        },
    })
}

impl Output {
    fn text(&self) -> String {
        [&self.variable].into_iter().chain(&self.fields).map(|name| spelled(name)).join(".")
    }

    /// The way to it and its type, if each field is declared by the struct before it.
    fn resolve(&self, scope: &Scope) -> Option<(Route, Ty)> {
        let (mut route, mut ty) = (Vec::new(), scope.variable(&self.variable)?.clone());
        for name in &self.fields {
            let field = scope.field(&ty, &member(name)?)?;
            let (owner, _) = field.owner?;
            matches!(ty.dereferenced(), Ty::Adt { id, .. } if *id == owner).then_some(())?;
            route.push((owner, name.clone()));
            ty = field.ty;
        }
        let target = if let Ty::Ref { mutable: true, target } = &ty { target } else { &ty };
        (!matches!(target, Ty::Ref { .. })).then_some((route, ty))
    }
}

/// Adds the variables of a statement to the scope before it, and gives their names.
pub(crate) fn declare(scope: &mut Scope, statement: &Stmt) -> Vec<String> {
    let Stmt::Local(local) = statement else { return Vec::new() };
    let (pattern, written) = untyped(&local.pat);
    let inferred = || local.init.as_ref().map(|init| scope.type_of(&init.expr)).unwrap_or_default();
    let bindings =
        scope.pattern(pattern, &written.map_or_else(inferred, |written| scope.lower_type(written)));
    bindings.iter().for_each(|binding| scope.declare(&binding.name, binding.ty.clone()));
    bindings.into_iter().map(|binding| binding.name).collect()
}
