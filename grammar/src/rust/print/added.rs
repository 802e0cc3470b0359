//! Where each new function stands, and what it is called.

use itertools::Itertools;
use quote::ToTokens;
use rustc_hash::FxHashMap;

use super::callee::{Callee, Spelling, label, node_word};
use super::places::pointers;
use super::signature::lifetimes;
use super::{Change, LONGEST_TUPLE, Printed, source_text};
use crate::names::unused;
use crate::rust::lower::Declared;
use crate::rust::lower::tables::Instance;
use crate::rust::lower::template::Form;
use crate::rust::names::Context;
use crate::rust::workspace::{FnId, ImplId, ModuleId, Owner, Workspace};
use crate::{FunctionId, LocalId};

/// The longest name that is made of the names of two parts, and of three.
const LONGEST_NAMES: [usize; 2] = [40, 22];
/// The width of a line of generated documentation.
const WIDTH: usize = 88;

/// A function that the rewrite adds.
pub(super) struct Added<'a> {
    pub id: FunctionId,
    pub parts: Vec<&'a Instance>,
    /// The function after which it stands, and the `impl` that it is in.
    pub neighbour: FnId,
    pub block: Option<ImplId>,
    pub module: ModuleId,
    /// The part whose node parameter it has.
    pub node: &'a Instance,
    /// Its parameter that is `self`, if that is not the node.
    pub receiver: Option<LocalId>,
    pub results: Vec<(&'a Instance, &'a Declared)>,
}

impl<'a> Added<'a> {
    /// It stands beside its first part if all are in one module, and else beside the site. A site
    /// under a `cfg` keeps it close, so that it is there exactly when it is used.
    pub fn of(change: &Change<'a>, id: FunctionId) -> Printed<Added<'a>> {
        let (workspace, notes, replacement) =
            (change.workspace, &change.lowered.notes, &change.patch.replacements[&id]);
        let ids = if replacement.parts.is_empty() { vec![id] } else { replacement.parts.clone() };
        let parts: Vec<&Instance> = ids
            .iter()
            .map(|&part| notes.instance(part))
            .collect::<Option<_>>()
            .ok_or("the site would call itself")?;
        let module_of = |function: FnId| workspace[outermost(workspace, function)].header.module;
        let (first, site) = (parts[0].function, notes.site.function);
        let is_together = parts.iter().all(|part| module_of(part.function) == module_of(first));
        let is_own_crate = workspace[module_of(first)].krate == workspace[module_of(site)].krate;
        let is_at_home = is_together
            && is_own_crate
            && (module_of(first) == module_of(site) || !workspace[site].header.is_conditional);
        let is_confined = workspace.settings().is_confined;
        let neighbour =
            if is_confined { site } else { outermost(workspace, if is_at_home { first } else { site }) };
        let inherent = |function: FnId| match workspace[function].owner {
            Some(Owner::Impl(block)) if workspace[block].trait_path().is_none() => Some(block),
            _ => None,
        };
        let block = inherent(neighbour).filter(|_| !is_confined).filter(|&own| {
            inherent(first).is_some_and(|other| workspace.self_type(other) == workspace.self_type(own))
        });
        // Every caller can give the innermost type, by dereferencing.
        let rank = |part: &&Instance| {
            let declared = &part.signature.node_parameter().declared;
            let ty = Form::of_type(&declared.ty).1;
            (
                pointers(&ty) + usize::from(ty.std_arguments("Vec").is_some()),
                std::cmp::Reverse(lifetimes(&declared.template).count()),
            )
        };
        let node = parts.iter().copied().min_by_key(rank).unwrap_or(parts[0]);
        let function = &change.patch.program.functions[id];
        let is_self = |&&local: &&LocalId| {
            replacement.locals[local].source.is_some_and(|(part, own)| {
                part == ids[0] && change.lowered.program.functions[part].locals[own].name == "self"
            })
        };
        let result =
            |&(part, index): &(usize, usize)| (parts[part], &parts[part].signature.results.types()[index]);
        let own_results = || parts[0].signature.results.types().iter().map(|own| (parts[0], own)).collect();
        let results =
            change.results.get(&id).map_or_else(own_results, |results| results.iter().map(result).collect());
        let receiver = function.parameters.first().filter(is_self).copied().filter(|_| block.is_some());
        Ok(Added { id, module: module_of(neighbour), neighbour, block, node, receiver, results, parts })
    }

    pub fn context(&self) -> Context {
        Context { module: self.module, owner: self.block.map(Owner::Impl), function: None }
    }

    pub fn is_node_self(&self) -> bool {
        self.block.is_some() && self.parts[0].signature.node_parameter().name == "self"
    }

    pub fn callee(&self, change: &Change<'a>, known: &FxHashMap<FunctionId, Callee>) -> Callee {
        let (workspace, function) = (change.workspace, &change.patch.program.functions[self.id]);
        let is_taken = |name: &str| {
            !workspace.functions_named(name).is_empty() || known.values().any(|own| own.name == name)
        };
        let name = unused(self.wish(change), is_taken);
        let mut labels: Vec<String> = Vec::new();
        for (part, _) in &self.results {
            labels.push(unused(label(workspace, part), |own| labels.iter().any(|other| other == own)));
        }
        let is_generic = self.parts.iter().any(|part| !part.signature.predicates.is_empty());
        let is_closed = |own: &Declared| lifetimes(&own.template).next().is_none() && !own.key.contains('&');
        let is_record =
            labels.len() > LONGEST_TUPLE && !is_generic && self.results.iter().all(|(_, own)| is_closed(own));
        let record = name.split('_').chain(["results"]).map(capitalized).join("");
        let (form, ty) = Form::of_type(&self.node.signature.node_parameter().declared.ty);
        let is_written = self.parts.iter().any(|part| node_form(part) == Form::RefMut);
        let declared = function.parameters.iter().map(|&local| self.parameter(change, local));
        Callee {
            spelling: self.block.map_or_else(
                || Spelling::InModule(self.module, name.clone()),
                |block| Spelling::InImpl(block, name.clone()),
            ),
            source: None,
            is_method: self.is_node_self() || self.receiver.is_some(),
            node: usize::from(self.receiver.is_some()),
            node_type: if is_written { Form::RefMut } else { form }.applied_to(ty),
            forms: declared.map(|own| own.map_or(Form::Place, |own| Form::of_type(&own.ty).0)).collect(),
            parameter_names: function
                .parameters
                .iter()
                .map(|&local| function.locals[local].name.clone())
                .collect(),
            result_forms: self.results.iter().map(|(_, own)| Form::of_type(&own.ty).0).collect(),
            record: is_record.then(|| (Spelling::InModule(self.module, record), labels.clone())),
            label: name.clone(),
            labels,
            name,
            receiver: None,
        }
    }

    /// `list_closers_and_links` for two or three parts, or else a name after the site.
    fn wish(&self, change: &Change) -> String {
        let workspace = change.workspace;
        let names = self
            .parts
            .iter()
            .map(|part| workspace[part.function].header.name.split('_').collect_vec())
            .collect_vec();
        let shortest = names.iter().map(Vec::len).min().unwrap_or(1);
        let start =
            (0..shortest - 1).take_while(|&index| names.iter().map(|own| own[index]).all_equal()).count();
        let end = (1..shortest - start)
            .take_while(|&back| names.iter().map(|own| own[own.len() - back]).all_equal())
            .count();
        let mut cores = names.iter().map(|own| own[start..own.len() - end].join("_")).collect_vec();
        cores.insert(cores.len() - 1, "and".to_owned());
        let (first, cores) = (&names[0], cores.join("_"));
        let whole = [&first[..start], &[&cores], &first[first.len() - end..]].concat().join("_");
        let site = &workspace[change.lowered.notes.site.function].header.name;
        let longest = names.len().checked_sub(2).and_then(|index| LONGEST_NAMES.get(index));
        match change.patch.replacements.len() {
            _ if longest.is_some_and(|&longest| whole.len() <= longest) && names.iter().all_unique() => whole,
            0..=2 => format!("{site}_walk"),
            _ => format!("{site}_{}", node_word(workspace, self.node)),
        }
    }

    /// The declared type of a parameter. A flag has none.
    pub fn parameter(&self, change: &Change<'a>, local: LocalId) -> Option<&'a Declared> {
        let (function, own) = change.patch.replacements[&self.id].locals[local].source?;
        let index =
            change.lowered.program.functions[function].parameters.iter().position(|&other| other == own)?;
        Some(&change.lowered.notes.instance(function)?.signature.others().nth(index)?.declared)
    }

    /// Its documentation, the `cfg`s of the site, and the lints that its parts allow.
    pub fn attributes(&self, change: &Change<'a>) -> Vec<String> {
        let (workspace, parameters) = (change.workspace, &change.patch.program.functions[self.id].parameters);
        let has_flags = parameters.iter().any(|&own| self.parameter(change, own).is_none());
        let mut names =
            self.parts.iter().map(|part| format!("`{}`", workspace[part.function].header.name)).collect_vec();
        let last = names.pop().unwrap_or_default();
        let listed = if names.is_empty() {
            format!("{last}, with its own calls fused,")
        } else {
            format!("{} and {last}", names.join(", "))
        };
        let sentence = format!(
            "{listed} in one walk.{}",
            if has_flags { " A flag is off where its pass has stopped." } else { "" }
        );
        let lines = documentation(&sentence);
        let conditions = site_conditions(change, self.block).map(str::to_owned);
        let allowed = self
            .parts
            .iter()
            .flat_map(|part| workspace[part.function].attributes().iter().map(|own| (part.function, own)));
        let allowed = allowed.filter(|(_, own)| {
            own.path().is_ident("allow") && !own.to_token_stream().to_string().contains("dead_code")
        });
        let allowed = allowed.map(|(function, own)| {
            source_text(workspace, workspace.extent_of(workspace[function].header.file, own)).to_owned()
        });
        let many = (parameters.len() >= 7).then(|| "#[allow(clippy::too_many_arguments)]".to_owned());
        lines.into_iter().chain(conditions.chain(allowed).chain(many).unique()).collect()
    }
}

/// The `cfg`s of the site and of its `impl`, as they are written. New code that stands in the `impl`
/// `inside` does not repeat those of that `impl`.
pub(super) fn site_conditions<'a>(
    change: &Change<'a>,
    inside: Option<ImplId>,
) -> impl Iterator<Item = &'a str> + use<'a> {
    let workspace = change.workspace;
    let site = &workspace[change.lowered.notes.site.function];
    let around = match site.owner {
        Some(Owner::Impl(block)) if inside != Some(block) => &workspace[block].syntax().attrs[..],
        _ => &[],
    };
    let conditions = around.iter().chain(site.attributes()).filter(|own| own.path().is_ident("cfg"));
    conditions.map(move |own| source_text(workspace, workspace.extent_of(site.header.file, own)))
}

/// The outermost function that holds this one, or else itself.
pub(super) fn outermost(workspace: &Workspace, function: FnId) -> FnId {
    std::iter::successors(Some(function), |&own| workspace[own].parent).last().unwrap_or(function)
}

pub(super) fn capitalized(word: &str) -> String {
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

/// Some sentences as the lines of a doc comment.
pub(super) fn documentation(sentence: &str) -> Vec<String> {
    let mut lines = vec!["///".to_owned()];
    for word in sentence.split(' ') {
        lines.extend(
            lines.last().is_some_and(|line| line.len() + word.len() > WIDTH).then(|| "///".to_owned()),
        );
        lines.last_mut().into_iter().for_each(|line| *line += &format!(" {word}"));
    }
    lines
}

/// How a pass takes its node.
pub(super) fn node_form(part: &Instance) -> Form {
    Form::of_type(&part.signature.node_parameter().declared.ty).0
}
