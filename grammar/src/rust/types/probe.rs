//! Which functions a method call or an associated function may mean.
//!
//! It follows rustc's order, dereference by dereference. A match that might not be rustc's choice
//! is kept, and the search goes on: the true callee is always among those found.

use std::rc::Rc;

use super::members::{DEREF_DEPTH, Deref};
use super::signatures::{Receiver, Signature, family, listed};
use super::typed::{Callee, Instance};
use super::unify::Substitution;
use super::{Bound, Scope, Ty};
use crate::rust::workspace::*;

/// What a call may mean.
#[derive(Default)]
pub(super) struct Probe {
    pub callees: Vec<Callee>,
    /// The method of a trait that all the callees implement.
    pub declaration: Option<Instance>,
    /// The dereferences from the receiver to `Self`, and how that is passed, if all callees agree.
    pub adjustment: Option<(Vec<(Ty, Deref)>, Receiver)>,
    /// The trait of `Trait::name`, if the first argument may say more about `Self`.
    pub by_receiver: Option<Bound>,
}

/// What is found for one `Self`.
struct Match {
    callees: Vec<Callee>,
    declaration: Option<Instance>,
    receiver: Receiver,
    is_inherent: bool,
    /// Whether rustc would certainly take it, were it the only one.
    is_certain: bool,
}

impl Match {
    fn listed(signature: Rc<Signature>, is_certain: bool) -> Self {
        let receiver = signature.receiver.unwrap_or(Receiver::Value);
        Self {
            callees: vec![Callee::Listed(signature, Vec::new())],
            declaration: None,
            receiver,
            is_inherent: false,
            is_certain,
        }
    }
}

impl Scope<'_> {
    pub(super) fn receiver_of(&self, function: FnId) -> Option<Receiver> {
        Some(match &*self.workspace[function].signature().receiver()?.ty {
            syn::Type::Reference(reference) if reference.mutability.is_some() => Receiver::RefMut,
            syn::Type::Reference(_) => Receiver::Ref,
            _ => Receiver::Value,
        })
    }

    /// What `receiver.name(..)` may mean.
    pub(super) fn probe_method(&self, receiver: &Ty, name: &str, arity: usize) -> Probe {
        let (mut steps, mut ty) = (Vec::<(Ty, Deref)>::new(), receiver.clone());
        let mut doubtful = Vec::new();
        // How the last step was a reference, and its matches that would take another reference to that.
        let (mut behind, mut autorefs) = (None, 0);
        while ty != Ty::Unknown && steps.len() < DEREF_DEPTH {
            let mut matches = self.written_matches(&ty, name, true);
            let next = self.deref(&ty);
            let standard =
                self.listed_match(&ty, name, next.as_ref(), matches.iter().any(|it| it.is_certain));
            matches.extend(standard.filter(|it| it.may_take(arity)));
            if self.may_mean_bound(&ty, &matches) && matches.iter().any(|it| it.is_certain) {
                doubtful.extend(matches);
                break;
            }
            // The reference that led here is tried as it is before any other is taken.
            matches.sort_by_key(|it| (Some(it.receiver) != behind, it.receiver, !it.is_inherent));
            if let Some(first) = matches.first().filter(|first| first.is_certain) {
                let (receiver, is_inherent) = (first.receiver, first.is_inherent);
                matches.retain(|it| it.receiver == receiver && (it.is_inherent || !is_inherent));
                doubtful.truncate(doubtful.len() - if behind == Some(receiver) { autorefs } else { 0 });
                if doubtful.is_empty() {
                    return Probe { adjustment: Some((steps, receiver)), ..united(matches) };
                }
            }
            let is_last = matches.iter().any(|it| it.is_certain);
            matches.sort_by_key(|it| it.receiver != Receiver::Value);
            autorefs = matches.iter().filter(|it| it.receiver != Receiver::Value).count();
            doubtful.extend(matches);
            if is_last {
                return united(doubtful);
            }
            let Some((target, how)) = next else { break };
            behind = if let Ty::Ref { mutable, .. } = ty {
                Some(if mutable { Receiver::RefMut } else { Receiver::Ref })
            } else {
                None
            };
            steps.push((target.clone(), how));
            ty = target;
        }
        let mut probe = Probe { declaration: None, ..united(doubtful) };
        // What cannot be read may dereference to anything that it is given.
        let is_open = |ty: &Ty| {
            *ty == Ty::Unknown
                || matches!(ty, Ty::Named { arguments, .. } if ty.std_name().is_none() && !arguments.is_empty())
        };
        let is_open = is_open(&ty) || steps.len() == DEREF_DEPTH || ty.bounds().is_some_and(<[_]>::is_empty);
        probe.callees.extend(self.namesakes(name, |function| {
            let signature = function.signature();
            signature.receiver().is_some()
                && signature.inputs.len() == arity + 1
                && (is_open || self.is_of_own_trait(function))
        }));
        probe.callees.push(self.last_resort(&ty, name));
        probe
    }

    /// What `ty::name` may mean, or with a trait what `<ty as Trait>::name` may.
    pub(super) fn probe_path(&self, ty: &Ty, bound: Option<&Bound>, name: &str) -> Probe {
        if let Some(id) = bound.and_then(|bound| bound.id) {
            let declared =
                self.workspace[id].functions.iter().find(|&&it| self.workspace[it].header.name == name);
            let mut matches: Vec<_> = declared.map(|&it| self.trait_matches(ty, it, id)).unwrap_or_default();
            if let (Some(&declared), true) = (declared, *ty == Ty::Unknown || matches.is_empty()) {
                matches = vec![self.dispatch(ty, declared, id)];
            }
            if !matches.is_empty() {
                return united(matches);
            }
        }
        let mut matches = if *ty == Ty::Unknown { Vec::new() } else { self.written_matches(ty, name, false) };
        if bound.is_some() {
            matches.retain(|it| !it.is_inherent || it.declaration.is_some());
        } else if self.may_mean_bound(ty, &matches) {
            matches.iter_mut().for_each(|it| it.is_certain = false);
        } else if matches.iter().any(|it| it.is_inherent && it.is_certain) {
            matches.retain(|it| it.is_inherent);
            return united(matches);
        }
        // The `From` that is written may be for another source than this call's.
        let is_written = matches.iter().any(|it| it.is_certain);
        let is_conversion = ["from", "try_from"].contains(&name);
        let own =
            family(ty).and_then(|family| listed(family, name)).filter(|_| !is_conversion || !is_written);
        let own = own.filter(|_| name != "from" || ty.std_name() != Some("Box"));
        let is_iterator =
            self.iterator_item(ty).is_some() || bound.is_some_and(|it| it.std_name() == Some("Iterator"));
        let general =
            ["Iterator", "IntoIterator", "any", "associated"].into_iter().skip(usize::from(!is_iterator));
        let general =
            || general.filter(|_| !is_written || is_conversion).find_map(|family| listed(family, name));
        match own.or_else(general) {
            Some(signature) if is_conversion => matches = vec![Match::listed(signature, true)],
            Some(signature) => matches.push(Match::listed(signature, true)),
            None => {}
        }
        let is_found = matches.iter().any(|it| it.is_certain);
        let mut probe = united(matches);
        if !is_found {
            let is_open = *ty == Ty::Unknown
                || ty.bounds().is_some()
                || matches!(ty, Ty::Named { path, .. } if path.starts_with("?::"));
            probe.callees.extend(self.namesakes(name, |function| is_open || self.is_of_own_trait(function)));
            probe.declaration = None;
            probe.callees.push(match bound {
                Some(bound) if *ty == Ty::Unknown => Callee::Opaque(format!("{}::{name}", bound.path)),
                _ => self.last_resort(ty, name),
            });
        }
        probe
    }

    /// In an instance of a generic function, a name means the method of a bound even if the type
    /// argument has a better one of its own.
    fn may_mean_bound(&self, ty: &Ty, matches: &[Match]) -> bool {
        let is_argument = self.arguments.iter().any(|(_, argument)| argument == ty);
        let has_own = matches.iter().any(|it| it.is_inherent);
        ty.bounds().is_none() && !self.arguments.is_empty() && (matches.len() > 1 || is_argument && has_own)
    }

    /// Every method of the user's crates with this name.
    fn namesakes(&self, name: &str, fits: impl Fn(&Function) -> bool) -> Vec<Callee> {
        let workspace = self.workspace;
        let mut functions = workspace.functions_named(name);
        functions.retain(|&it| {
            let function = &workspace[it];
            function.owner.is_some() && function.has_body() && fits(function)
        });
        functions.into_iter().map(|function| Callee::Function(Instance::generic(function))).collect()
    }

    /// Whether a function belongs to a trait of the user's. A `where` clause may give that to any type.
    fn is_of_own_trait(&self, function: &Function) -> bool {
        match function.owner {
            Some(Owner::Impl(block)) => self.workspace.own_trait_of(block).is_some(),
            Some(Owner::Trait(_)) => true,
            None => false,
        }
    }

    /// What a name means on a type when nothing that can be read has it.
    fn last_resort(&self, ty: &Ty, name: &str) -> Callee {
        Callee::Opaque(match ty {
            Ty::Dyn(_) => return Callee::Unseen,
            Ty::Param { name, bounds }
                if name.contains("::") || bounds.iter().any(|bound| bound.std_name().is_none()) =>
            {
                return Callee::Unseen;
            }
            Ty::Adt { path, .. } | Ty::Named { path, .. } => format!("{path}::{name}"),
            Ty::Unknown | Ty::Impl(..) => format!("_::{name}"),
            _ if !self.workspace.foreign_traits(self.context.module).is_empty() => format!("_::{name}"),
            _ => format!("std::_::{name}"),
        })
    }

    /// The method of `std` that a type has under this name.
    fn listed_match(
        &self,
        ty: &Ty,
        name: &str,
        next: Option<&(Ty, Deref)>,
        is_written: bool,
    ) -> Option<Match> {
        let method = |family: &str| listed(family, name).filter(|signature| signature.receiver.is_some());
        if let Some(signature) = family(ty).and_then(method) {
            return Some(Match::listed(signature, true));
        }
        if is_written {
            return None;
        }
        // Which iterator of `std` it is has been forgotten, so any trait of the user's may be for it.
        if matches!(ty, Ty::Iterator { .. })
            && !self.namesakes(name, |it| self.is_of_own_trait(it)).is_empty()
        {
            return None;
        }
        if let Some(signature) = method("Iterator").filter(|_| self.iterator_item(ty).is_some()) {
            return Some(Match::listed(signature, true));
        }
        if let Some(signature) = method("IntoIterator") {
            let is_iterable =
                self.iteration(ty).0 != super::Iteration::Overloaded || self.item_type(ty) != Ty::Unknown;
            return (is_iterable || next.is_none())
                .then(|| Match::listed(signature, is_iterable || ty.bounds().is_some()));
        }
        let signature = method("any")?;
        let is_derived = |id: AdtId| self.workspace[id].derives.iter().any(|it| it == "Clone");
        match (ty, next) {
            // `&T` is converted itself, but for the rest it is `T` that counts.
            (Ty::Ref { mutable, .. }, _)
                if name == "into" || name == "try_into" || name == "clone_from" && !mutable =>
            {
                Some(Match::listed(signature, true))
            }
            (Ty::Ref { target, .. }, _) if ["max", "min", "clamp"].contains(&name) => {
                let has_own = target.peeled().is_primitive() || self.iterator_item(target.peeled()).is_some();
                (!has_own && self.written_matches(target.peeled(), name, true).is_empty())
                    .then(|| Match::listed(signature, true))
            }
            (Ty::Ref { .. }, _) => None,
            (&Ty::Adt { id, .. }, Some(_)) => {
                Some(Match::listed(signature, name == "clone" && is_derived(id)))
            }
            (Ty::Named { .. }, None) if ty.std_name().is_none() => None,
            // On an iterator that is not listed, `eq` and its like are those that advance it.
            (Ty::Named { .. }, None)
                if method("Iterator").is_some()
                    && !matches!(
                        ty.std_name(),
                        Some("Option" | "Result" | "Ordering" | "Duration" | "Reverse")
                    ) =>
            {
                None
            }
            (_, None) => Some(Match::listed(signature, true)),
            // A pointer forwards these to its target, which may have a method of its own.
            (_, Some((target, _))) => {
                let is_own = ["into", "try_into"].contains(&name)
                    || ["clone", "clone_from", "to_owned"].contains(&name)
                        && !matches!(
                            ty.std_name(),
                            Some(
                                "Ref"
                                    | "RefMut"
                                    | "LazyLock"
                                    | "LazyCell"
                                    | "MutexGuard"
                                    | "RwLockReadGuard"
                                    | "RwLockWriteGuard"
                            )
                        );
                let is_hidden =
                    || self.written_matches(target.peeled(), name, true).iter().any(|it| it.is_inherent);
                (is_own || is_hidden()).then(|| Match::listed(signature, is_own))
            }
        }
    }

    /// The functions that can be read and that a type has under this name.
    fn written_matches(&self, ty: &Ty, name: &str, needs_receiver: bool) -> Vec<Match> {
        let workspace = self.workspace;
        let near = workspace.impls_near(ty);
        let is_wanted = |function: &FnId| {
            workspace[*function].header.name == name
                && (!needs_receiver || self.receiver_of(*function).is_some())
        };
        let mut matches = Vec::new();
        for function in workspace.loaded_functions_named(name) {
            match workspace[function].owner {
                Some(Owner::Impl(block))
                    if (near.contains(&block) && ty.bounds().is_none() || self.is_for_dyn(block, ty))
                        && is_wanted(&function) =>
                {
                    matches.extend(self.impl_match(ty, block, function));
                }
                Some(Owner::Trait(id))
                    if (!workspace.is_foreign(workspace[id].header.module) || ty.bounds().is_some())
                        && is_wanted(&function) =>
                {
                    let provided = self.trait_matches(ty, function, id).into_iter();
                    matches.extend(provided.filter(|it| ty.bounds().is_some() || it.runs(function)));
                }
                Some(_) | None => {}
            }
        }
        // Only now is it worth reading the foreign traits that the type implements.
        if matches.is_empty() && matches!(ty, Ty::Adt { .. }) && listed("any", name).is_none() {
            for block in near.into_iter().filter(|&block| workspace[block].trait_path().is_some()) {
                if workspace.match_impl(block, ty).is_some()
                    && let Some(Definition::Trait(id)) = workspace.trait_of(block).map(|it| it.definition)
                    && workspace.is_foreign(workspace[id].header.module)
                {
                    let provided = workspace[id].functions.iter().copied().filter(is_wanted);
                    matches.extend(provided.filter_map(|function| self.impl_match(ty, block, function)));
                }
            }
        }
        // An `impl` that has not been read may have a function that hides these.
        if let Ty::Adt { id, .. } = *ty
            && !matches.is_empty()
            && [name, &workspace[id].header.name].iter().all(|own| workspace.is_named_by_unread_code(own))
        {
            matches
                .iter_mut()
                .filter(|own| !own.is_inherent)
                .for_each(|own| own.callees.push(Callee::Unseen));
        }
        matches
    }

    /// Whether it is an `impl dyn Trait`, which gives inherent methods to that type.
    fn is_for_dyn(&self, block: ImplId, ty: &Ty) -> bool {
        matches!(ty, Ty::Dyn(_)) && self.workspace[block].trait_path().is_none()
    }

    /// A function that `block` defines or inherits, if the block may be for `ty`.
    fn impl_match(&self, ty: &Ty, block: ImplId, function: FnId) -> Option<Match> {
        let workspace = self.workspace;
        let mut arguments: Substitution = workspace.match_impl(block, ty)?;
        let header = &workspace[function].header;
        let is_inherent = workspace[block].trait_path().is_none();
        let receiver = self.receiver_of(function).unwrap_or(Receiver::Value);
        let holds = workspace.bounds_hold(block, &arguments, 0);
        if holds == Some(false) && !is_inherent {
            return None;
        }
        let applies = holds == Some(true) && workspace.has_only_bounds(block, ty);
        let is_certain = if is_inherent {
            applies && workspace.is_visible(self.context.module, header.module, &header.visibility)
                || self.is_last_resort(ty, block, &header.name)
        } else {
            let is_blanket = matches!(workspace.self_type(block).peeled(), Ty::Param { .. } | Ty::Unknown);
            // For `&T`, a method of `T` that takes `&self` comes before one of `&T` that does.
            let is_early = matches!(ty, Ty::Ref { .. }) && receiver != Receiver::Value;
            // Whether a foreign trait is in scope is not known.
            let is_own = |block: ImplId| workspace.own_trait_of(block).is_some();
            !is_early
                && self.is_trait_in_scope(block)
                && (applies || !is_blanket && self.is_last_resort(ty, block, &header.name))
                && (is_own(block) || !self.rivals(ty, block, &header.name).into_iter().any(is_own))
        };
        if matches!(workspace[function].owner, Some(Owner::Trait(_))) {
            arguments = vec![("Self".to_owned(), ty.clone())];
        }
        // Under another `cfg`, the name may mean something further on.
        let is_certain = is_certain && (!header.is_conditional || self.deref(ty).is_none());
        let callees = vec![Callee::Function(Instance { function, arguments })];
        Some(Match { callees, declaration: None, receiver, is_inherent, is_certain })
    }

    /// Whether a call would not compile if `block` did not apply.
    fn is_last_resort(&self, ty: &Ty, block: ImplId, name: &str) -> bool {
        let is_of_iterator = listed("Iterator", name).is_some() && self.iterator_item(ty).is_some();
        let is_of_target = self.deref(ty).is_some_and(|(target, _)| {
            let is_read = matches!(target, Ty::Adt { .. }) && self.deref(&target).is_none();
            !is_read || !self.written_matches(&target, name, true).is_empty()
        });
        !is_of_iterator
            && !is_of_target
            && listed("any", name).is_none()
            && self.rivals(ty, block, name).is_empty()
    }

    /// The other impls of traits that may give a type, or a reference to it, a function of this name.
    fn rivals(&self, ty: &Ty, block: ImplId, name: &str) -> Vec<ImplId> {
        let (workspace, mut blocks) = (self.workspace, Vec::new());
        for function in workspace.functions_named(name) {
            match workspace[function].owner {
                Some(Owner::Impl(other)) if workspace[other].trait_path().is_some() => blocks.push(other),
                Some(Owner::Trait(id)) => blocks.extend(workspace.impls_of_trait(id).iter()),
                Some(_) | None => {}
            }
        }
        let candidates = [ty.dereferenced().clone(), ty.dereferenced().clone().borrowed(false)];
        let may_apply = |other: ImplId, ty: &Ty| {
            let (header, mut arguments) = (workspace.impl_header(other), Substitution::new());
            header.self_type.dereferenced().unify(ty, &mut arguments)
                && workspace.bounds_hold(other, &arguments, 0) != Some(false)
        };
        blocks.retain(|&other| other != block && candidates.iter().any(|ty| may_apply(other, ty)));
        blocks
    }

    fn is_trait_in_scope(&self, block: ImplId) -> bool {
        let workspace = self.workspace;
        let Some(id) = workspace.own_trait_of(block) else { return true };
        workspace.sees_trait(self.context.module, id)
            || match self.context.owner {
                Some(Owner::Trait(around)) => around == id,
                Some(Owner::Impl(around)) => workspace.own_trait_of(around) == Some(id),
                None => false,
            }
    }

    /// What a function that a trait declares is for a type.
    fn trait_matches(&self, ty: &Ty, declared: FnId, id: TraitId) -> Vec<Match> {
        let workspace = self.workspace;
        if ty.bounds().is_some_and(|bounds| bounds.iter().any(|bound| bound.id == Some(id))) {
            return vec![self.dispatch(ty, declared, id)];
        }
        let implementations = workspace.implementations(declared, id);
        implementations.iter().filter_map(|&(block, function)| self.impl_match(ty, block, function)).collect()
    }

    /// Every implementation of a trait's function, for a type of which only the bounds are known.
    fn dispatch(&self, ty: &Ty, declared: FnId, id: TraitId) -> Match {
        let workspace = self.workspace;
        let declaration = Instance { function: declared, arguments: vec![("Self".to_owned(), ty.clone())] };
        let receiver = self.receiver_of(declared).unwrap_or(Receiver::Value);
        if ty.is_idle() {
            let is_read =
                workspace[declared].has_body() && !workspace.is_foreign(workspace[id].header.module);
            let callees = Vec::from_iter(is_read.then(|| Callee::Function(declaration.clone())));
            return Match {
                callees,
                declaration: Some(declaration),
                receiver,
                is_inherent: true,
                is_certain: true,
            };
        }
        let implementations = workspace.implementations(declared, id);
        let functions = implementations.iter().map(|&(_, function)| function).filter(|&own| own != declared);
        let mut callees: Vec<_> =
            functions.map(|function| Callee::Function(Instance::generic(function))).collect();
        if workspace[declared].has_body() || workspace.is_foreign(workspace[id].header.module) {
            callees.push(Callee::Function(Instance::generic(declared)));
        }
        // Another crate, a derive or a macro may implement it too.
        let may_be_generated = workspace.is_named_by_unread_code(&workspace[id].header.name);
        if may_be_generated || !matches!(ty, Ty::Impl(..)) && workspace.is_exported(&Definition::Trait(id)) {
            callees.push(Callee::Unseen);
        }
        Match { callees, declaration: Some(declaration), receiver, is_inherent: true, is_certain: true }
    }
}

impl Match {
    /// `max` without an argument is not that of `Ord`.
    fn may_take(&self, arity: usize) -> bool {
        let is_binary = |signature: &Rc<Signature>| {
            listed("any", "max").is_some_and(|max| max.parameters == signature.parameters)
        };
        !matches!(&self.callees[..], [Callee::Listed(signature, _)] if arity == 0 && is_binary(signature))
    }

    fn runs(&self, function: FnId) -> bool {
        matches!(&self.callees[..], [Callee::Function(instance)] if instance.function == function)
    }
}

fn united(matches: Vec<Match>) -> Probe {
    let declaration = if let [only] = &matches[..] { only.declaration.clone() } else { None };
    Probe {
        callees: matches.into_iter().flat_map(|it| it.callees).collect(),
        declaration,
        ..Probe::default()
    }
}
