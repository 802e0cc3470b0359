//! Which functions can be called from outside, which are unchanged, and what each of them may call.
//!
//! Whoever compares two versions starts at the [roots](Comparison::roots). Each pair is unchanged or
//! proved, and either way hands on the pairs that this rests on.

use itertools::Itertools;

use super::items::head_of;
use super::spelling::{Spelling, UnknownMacros, words_of};
use super::unused::deciding_value;
use super::{Comparison, Difference, Pair};
use crate::rust::lower::Lowered;
use crate::rust::sites::{Site, same_function};
use crate::rust::syntax::block_of;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::visit_mut::{self, VisitMut};
use crate::rust::types::{Scope, Ty};
use crate::rust::workspace::{Definition, FnId, ModuleId, Owner, Workspace};

impl Comparison<'_> {
    /// The functions of one version outside its tests, each with its pair if it has one.
    fn functions(&self, side: usize) -> impl Iterator<Item = (FnId, Option<Pair>)> {
        let own =
            self.versions[side].functions().filter(move |&own| !self.versions[side][own].header.is_test);
        own.map(move |function| (function, self.pair(side, function)))
    }

    fn pair(&self, side: usize, function: FnId) -> Option<Pair> {
        let other = same_function(self.versions[side], function, self.versions[1 - side])?;
        Some(if side == 0 { [function, other] } else { [other, function] })
    }

    fn difference(&self, pair: Pair, what: &str) -> Difference {
        let name = &self.versions[0][pair[0]].display_name;
        Difference::between(
            format!("`{name}` {what}"),
            [0, 1].map(|side| self.versions[side][pair[side]].header.span),
        )
    }

    /// The functions that another crate or the system may call, and that both versions have.
    pub fn public(&self) -> Vec<Pair> {
        let pairs = self.functions(0).filter_map(|(_, pair)| pair);
        pairs.filter(|pair| (0..2).any(|side| is_public(self.versions[side], pair[side]))).collect()
    }

    /// The public functions of one version that the other lacks.
    pub fn public_in_one(&self, side: usize) -> Vec<FnId> {
        let lone = self.functions(side).filter(|(_, pair)| pair.is_none()).map(|(own, _)| own);
        lone.filter(|&own| is_public(self.versions[side], own)).collect()
    }

    /// The public functions, and all that may run without a call that can be seen.
    pub fn roots(&self) -> Vec<Pair> {
        let is_implicit = |version: &Workspace, function: FnId| {
            // A `const fn` may run inside a type.
            version.is_rewritten(function)
                || belongs_to_trait(version, function)
                || version[function].signature().constness.is_some()
        };
        let pairs = self.functions(0).filter_map(|(_, pair)| pair);
        let implicit = pairs.filter(|pair| (0..2).any(|side| is_implicit(self.versions[side], pair[side])));
        let evaluated = self.inventories.iter().flat_map(|own| &own.evaluated).map(String::as_str);
        self.public().into_iter().chain(implicit).chain(self.named(evaluated)).collect()
    }

    /// All functions that one of these words may stand for.
    fn named<'a>(&'a self, words: impl Iterator<Item = &'a str>) -> Vec<Pair> {
        let named =
            self.with_expansions(words).into_iter().flat_map(|word| self.versions[0].functions_named(word));
        named
            .filter(|&own| !self.versions[0][own].header.is_test)
            .sorted()
            .filter_map(|own| self.pair(0, own))
            .collect()
    }

    /// Refuses a function that one version lacks, if its mere presence may change what others do.
    pub(super) fn compare_lone_functions(&self) -> Result<(), Difference> {
        for side in 0..2 {
            let (version, other) = (self.versions[side], self.versions[1 - side]);
            for (function, _) in self.functions(side).filter(|(_, pair)| pair.is_none()) {
                let source = &version[function];
                let namesakes = other.functions_named(&source.header.name);
                let mut namesakes = namesakes.into_iter().filter(|&own| !other[own].header.is_test);
                let has_moved = |own: FnId| {
                    let are_methods = source.owner.is_some() && other[own].owner.is_some();
                    are_methods
                        && !is_of_private_type(version, function)
                        && is_public(version, function)
                        && is_public(other, own)
                        && self.pair(1 - side, own).is_none()
                };
                let what =
                    if namesakes.any(|own| other[own].header.path == source.header.path || has_moved(own)) {
                        "is defined in other places, or under other `cfg`s"
                    } else if version.is_rewritten(function) {
                        "may be changed by a macro, and only one version has it"
                    } else if self.hides_in_one(side, function) {
                        "may be named by a constant, and only one version has it"
                    } else if self.overrides_in_one(side, function) {
                        "is implemented in only one version"
                    } else {
                        continue;
                    };
                return Err(Difference::in_one(
                    format!("`{}` {what}", source.display_name),
                    side,
                    source.header.span,
                ));
            }
        }
        Ok(())
    }

    /// Whether the items of the other version may name a function of that name and type, which is then another.
    fn hides_in_one(&self, side: usize, function: FnId) -> bool {
        let (version, source) = (self.versions[side], &self.versions[side][function]);
        let Some(Owner::Impl(block)) = source.owner else { return false };
        self.inventories[1 - side].evaluated.contains(&source.header.name)
            && !matches!(version.self_type(block), Ty::Adt { id, .. } if !self.declares(1 - side, &version[id].header.path))
    }

    /// Whether the other version has the function's `impl` and its trait's method, so that the default runs there.
    fn overrides_in_one(&self, side: usize, function: FnId) -> bool {
        let (version, other) = (self.versions[side], self.versions[1 - side]);
        let Some(Owner::Impl(block)) = version[function].owner else { return false };
        let Some(implemented) = version.trait_of(block) else { return false };
        let is_new_method = match implemented.definition {
            Definition::Trait(id) if !version.is_foreign(version[id].header.module) => {
                let mut declared = version[id]
                    .functions
                    .iter()
                    .filter(|&&own| version[own].header.name == version[function].header.name);
                declared.all(|&own| self.pair(side, own).is_none())
            }
            _ => false,
        };
        !is_new_method && other.impls().any(|own| other[own].header.path == version[block].header.path)
    }

    /// Whether the two take and give the same, under the same conditions.
    pub fn compare_signatures(&self, pair: Pair) -> Result<(), Difference> {
        let [old, new] = [0, 1].map(|side| {
            let (version, source) = (self.versions[side], &self.versions[side][pair[side]]);
            let around = match source.owner {
                Some(Owner::Impl(block)) => Spelling::of_item(&head_of(version[block].syntax()).into()),
                Some(Owner::Trait(_)) | None => Spelling::default(),
            };
            around
                .and(Spelling::of_attributes(source.attributes()))
                .and(Spelling::of_signature(source.signature()))
        });
        if old != new {
            return Err(self.difference(
                pair,
                "has other parameters (their names count), another result or other attributes",
            ));
        }
        match self.changed_name(&old, self.modules(pair)) {
            Some(word) => Err(self.difference(pair, &format!("uses `{word}`, which means something else"))),
            None => Ok(()),
        }
    }

    fn modules(&self, pair: Pair) -> [ModuleId; 2] {
        [0, 1].map(|side| self.versions[side][pair[side]].header.module)
    }

    /// If the two bodies are the same but for some blocks, the functions that the rest may call.
    /// Each of those blocks is for the caller to prove.
    pub fn callees_if_unchanged(&self, pair: Pair, but_for: &[[Site; 2]]) -> Option<Vec<Pair>> {
        let bodies = [0, 1].map(|side| self.versions[side][pair[side]].body());
        let [Some(_), Some(_)] = bodies else { return (bodies[0] == bodies[1]).then(Vec::new) };
        let rest = |side: usize| {
            let blocks: Option<Vec<_>> =
                but_for.iter().map(|sites| Some(sites[side].region(self.versions[side])?.block)).collect();
            Some(without(bodies[side]?, &blocks?))
        };
        let [old, new] = [rest(0)?, rest(1)?];
        let spelling = Some(Spelling::of_block(&old)).filter(|own| *own == Spelling::of_block(&new))?;
        if self.changed_name(&spelling, self.modules(pair)).is_some() {
            return None;
        }
        let words = self.with_expansions(spelling.words());
        let contenders = |side: usize, word: &str| {
            self.versions[side].contenders(self.versions[side].context_of(pair[side]), word)
        };
        if words.iter().any(|word| contenders(0, word) != contenders(1, word)) {
            return None;
        }
        let [callees, others] = [0, 1].map(|side| {
            let mut callees = calls(self.versions[side], pair[side]);
            callees
                .retain(|&own| but_for.is_empty() || words.contains(&*self.versions[side][own].header.name));
            // Generic code reaches an `impl` only through a caller that has its type, and which is compared too.
            let dispatched = bodies[side]
                .map(|body| Scope::of(self.versions[side], pair[side]).dispatched(&block_of(&body.stmts)));
            let dispatched = dispatched.unwrap_or_default();
            callees.retain(|own| !dispatched.contains(own) || self.pair(side, *own).is_some());
            callees.into_iter().map(|own| self.pair(side, own)).collect::<Option<Vec<Pair>>>()
        });
        let mut callees = callees.filter(|own| Some(own) == others.as_ref())?;
        callees.extend(self.named_by_macros(&old));
        if self.versions[0].is_rewritten(pair[0]) {
            callees.extend(self.named(spelling.words()));
        }
        Some(callees)
    }

    fn named_by_macros(&self, block: &syn::Block) -> Vec<Pair> {
        let mut macros = UnknownMacros::default();
        macros.visit_block(block);
        let words = macros.0.into_iter().flat_map(words_of).collect_vec();
        self.named(words.iter().map(String::as_str))
    }

    /// The blocks directly inside two blocks that differ, if nothing else in them does.
    pub fn changed_blocks(&self, sites: [Site; 2]) -> Option<Vec<[Site; 2]>> {
        let [old, new] = [0, 1].map(|side| {
            let block = sites[side].region(self.versions[side])?.block;
            let mut inner = InnerBlocks { next: sites[side].block + 1, depth: 0, found: Vec::new() };
            visit::visit_block(&mut inner, block);
            let rest = without(block, &inner.found.iter().map(|(_, own)| *own).collect_vec());
            Some((Spelling::of_block(&rest), inner.found))
        });
        let ((old_rest, old), (new_rest, new)) = (old?, new?);
        let changed =
            old.iter().zip(&new).filter(|((_, a), (_, b))| Spelling::of_block(a) != Spelling::of_block(b));
        let changed =
            changed.map(|(&(a, _), &(b, _))| [Site { block: a, ..sites[0] }, Site { block: b, ..sites[1] }]);
        Some(changed.collect_vec()).filter(|changed| old_rest == new_rest && !changed.is_empty())
    }

    /// The functions that a proof about two sites takes to be the same.
    pub fn callees_of_steps(&self, sites: [&Lowered; 2]) -> Result<Vec<Pair>, Difference> {
        let pair = sites.map(|own| own.notes.site.function);
        let mut callees = Vec::new();
        for (side, site) in sites.into_iter().enumerate() {
            let version = self.versions[side];
            if let Some(span) = deciding_value(site) {
                let reason = "a value that is never read may decide the type of another".to_owned();
                return Err(Difference::in_one(reason, side, span));
            }
            for &callee in
                site.called_by_steps.iter().filter(|&&own| !version.is_foreign(version[own].header.module))
            {
                let reason = || format!("only one version has `{}`", version[callee].display_name);
                callees.push(
                    self.pair(side, callee)
                        .ok_or_else(|| Difference::in_one(reason(), side, version[callee].header.span))?,
                );
            }
            let passes =
                site.notes.instances.iter().flat_map(|own| own.sources()).chain([pair[side]]).unique();
            callees.extend(
                passes.filter_map(|own| version[own].body()).flat_map(|body| self.named_by_macros(body)),
            );
            // The key of a pinned operation has its names as they are written.
            let pinned = site
                .program
                .operations
                .iter()
                .zip(&site.notes.templates)
                .filter(|(_, template)| template.is_pinned);
            let types = site.program.types.iter().map(|own| (&own.key, self.modules(pair)[side]));
            for (key, module) in
                pinned.map(|(own, template)| (&own.key, template.context.module)).chain(types)
            {
                let mut modules = self.modules(pair);
                modules[side] = module;
                if let Some(word) = self.changed_name(&Spelling::of_text(key.clone()), modules) {
                    return Err(self.difference(pair, &format!("uses `{word}`, which means something else")));
                }
            }
        }
        Ok(callees)
    }
}

fn is_public(version: &Workspace, function: FnId) -> bool {
    let source = &version[function];
    let is_main = source.display_name == "main" && version[source.header.module].parent.is_none();
    is_main || version.is_exported(&Definition::Function(function))
}

/// Whether no other crate can have the receiver of a trait's method, unless it is given one.
fn is_of_private_type(version: &Workspace, function: FnId) -> bool {
    matches!(version[function].owner, Some(Owner::Impl(block)) if version[block].trait_path().is_some()
        && matches!(version.self_type(block), Ty::Adt { id, .. } if !version.is_exported(&Definition::Adt(id))))
}

fn belongs_to_trait(version: &Workspace, function: FnId) -> bool {
    match version[function].owner {
        Some(Owner::Impl(block)) => version[block].trait_path().is_some(),
        Some(Owner::Trait(_)) => true,
        None => false,
    }
}

/// What a function's calls may resolve to in the user's crates, in their order.
fn calls(version: &Workspace, function: FnId) -> Vec<FnId> {
    let effects =
        version[function].body().map(|body| Scope::of(version, function).effects(&block_of(&body.stmts)));
    let calls = effects.into_iter().flat_map(|own| own.calls);
    calls
        .filter(|&own| !version.is_foreign(version[own].header.module) && !version[own].header.is_test)
        .collect()
}

/// A copy of a block in which some inner ones hold only a mark.
fn without(block: &syn::Block, inner: &[&syn::Block]) -> syn::Block {
    struct Blank(Vec<std::ops::Range<usize>>);
    impl VisitMut for Blank {
        fn visit_block_mut(&mut self, block: &mut syn::Block) {
            if self.0.contains(&block.brace_token.span.join().byte_range()) {
                *block = syn::parse_quote!({
                    __retreet_block;
                });
            }
            visit_mut::visit_block_mut(self, block);
        }
    }
    let mut block = block.clone();
    Blank(inner.iter().map(|own| own.brace_token.span.join().byte_range()).collect())
        .visit_block_mut(&mut block);
    block
}

/// Finds the outermost blocks inside one, with their numbers as sites.
struct InnerBlocks<'w> {
    next: usize,
    depth: usize,
    found: Vec<(usize, &'w syn::Block)>,
}

impl<'w> Visit<'w> for InnerBlocks<'w> {
    fn visit_item(&mut self, _: &'w syn::Item) {}

    fn visit_block(&mut self, block: &'w syn::Block) {
        self.found.extend((self.depth == 0).then_some((self.next, block)));
        (self.next, self.depth) = (self.next + 1, self.depth + 1);
        visit::visit_block(self, block);
        self.depth -= 1;
    }
}
